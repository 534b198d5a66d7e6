import gc

import pytest
from islands import random_island

from pypsa_hpp import state

# PyPSA makes and drops objects by the million, and the collector would walk every import each time.
gc.freeze()
gc.set_threshold(50_000)


@pytest.fixture(params=["whole", "blocks"])
def method(request):
    return request.param


@pytest.fixture(scope="session")
def _solved_once():
    n = random_island(1)
    n.hpp.optimize()
    return n


@pytest.fixture
def solved(_solved_once):
    """A solved island that a test may spoil."""
    return state.bare_copy(_solved_once)
