import numpy as np
import pytest
from swing_by_scipy import lowest_frequency

from pypsa_hpp.results.verify import runge_kutta
from pypsa_hpp.simulate import bearable_loss, swing
from pypsa_hpp.simulate.trips import Trips

INTEGRATORS = pytest.mark.parametrize("deepest_falls", [swing.deepest_falls, runge_kutta.deepest_falls])


def one_trip(loss, energy, size, droop, lag, headroom):
    gain = np.array([size]) / (50 * np.array(droop))
    arrays = [np.array([[value]], dtype=float) for value in (loss, 2 * energy / 50, 0)]
    return Trips(*arrays, np.full(len(size), -1), gain, np.array([headroom], float), np.array(lag, float), 1e-9)


def random_fleet(seed):
    random = np.random.default_rng(seed)
    count = random.integers(1, 6)
    size = random.uniform(1, 20, count)
    lag = random.choice([0.05, 0.2, 1, 2, 5, 8], count)
    headroom = size * random.uniform(0.02, 0.7, count)
    energy = size.sum() * random.uniform(0.3, 5)
    return headroom.sum() * random.uniform(0.05, 0.98), energy, size, random.uniform(0.01, 0.06, count), lag, headroom


@pytest.mark.parametrize("seed", range(25))
def test_both_integrators_agree_with_scipy_on_random_fleets(seed):
    fleet = random_fleet(seed)
    expected = 50 - lowest_frequency(*fleet)
    assert swing.deepest_falls(one_trip(*fleet)).item() == pytest.approx(expected, rel=1e-3)
    assert runge_kutta.deepest_falls(one_trip(*fleet)).item() == pytest.approx(expected, rel=2e-4)


@INTEGRATORS
def test_a_machine_with_no_lag_to_speak_of_stops_the_fall_at_its_droop(deepest_falls):
    # A tenth of its rating takes a tenth of 4 % of 50 Hz.
    assert deepest_falls(one_trip(1, 30, [10], [0.04], [1e-3], [5])).item() == pytest.approx(0.2, rel=1e-3)


@INTEGRATORS
@pytest.mark.parametrize(("energy", "headroom"), [(0, 5), (30, 0.99)])
def test_nothing_stops_the_fall_without_inertia_or_headroom(deepest_falls, energy, headroom):
    assert deepest_falls(one_trip(1, energy, [10], [0.04], [2], [headroom])).item() == np.inf


@INTEGRATORS
def test_headroom_that_just_covers_the_loss_stops_the_fall(deepest_falls):
    fleet = (1, 30, [10], [0.04], [2], [1])
    assert deepest_falls(one_trip(*fleet)).item() == pytest.approx(50 - lowest_frequency(*fleet), rel=1e-3)


def test_the_course_passes_the_nadir_and_settles_at_the_droop():
    fleet = (1, 30, [10], [0.04], [0.8], [5])
    falls = swing.course(one_trip(*fleet).after(0, 0), np.linspace(0, 30, 1501))
    assert falls.max() == pytest.approx(50 - lowest_frequency(*fleet), rel=2e-3)
    assert falls[-1] == pytest.approx(0.2, rel=1e-3)
    assert falls[1] == pytest.approx(0.02 * 50 / (2 * 30), rel=1e-2)


def test_no_plane_has_a_slope_so_small_that_it_would_trouble_a_solver():
    planes = bearable_loss.planes((0.2, 2.0, 5.0), (200.0, 10.0, 4.0), (0.14, 0.3, 0.58, 2 / 3, 1.0), 0.955)
    assert planes[planes != 0].min() >= 1e-3


@pytest.mark.parametrize("seed", range(10))
def test_a_loss_on_the_planes_falls_nearly_as_far_as_allowed(seed):
    random = np.random.default_rng(seed)
    bands = (0.11, 0.23, 0.4, 0.6, 0.8, 1.0)
    planes = bearable_loss.planes((0.2, 2.0), (200.0, 6.0), bands, 0.976)
    size = np.array([random.uniform(0.5, 30), 10])
    headroom = size * random.uniform(0.4, 1, 2)
    gain = size / (50 * np.array([0.02, 0.04]))  # for a fall of 1 Hz
    in_bands = [
        [own * np.interp(room / own, [0, *bands], share) for share in np.eye(len(bands) + 1)[1:]]
        for own, room in zip(gain, headroom, strict=True)
    ]
    loss = (planes @ np.r_[2 * 30 / 50, np.ravel(in_bands)]).min()
    assert 0.9 < 50 - lowest_frequency(loss, 30, size, [0.02, 0.04], [0.2, 2], headroom) < 1
