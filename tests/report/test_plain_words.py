"""What the page must not say, and what it must."""

import re

import pandas as pd
import pytest
from islands import CHARGING, DISCHARGING, add, tiny

from pypsa_hpp.results.text import wording
from pypsa_hpp.results.text.amounts import Scale, per_cent

STEAM = {"p_nom_extendable": True, "p_nom_max": 2, "overnight_cost": 1e6, "lifetime": 20, "discount_rate": 0}


def text_of(n, folder):
    page = n.hpp.report(folder / "report.html").read_text("utf-8")
    return " ".join(re.sub(r"(?s)<script.*?</script>|<[^>]+>", " ", page).replace("&#39;", "'").split())


def colours_by_name(figure):
    for trace in figure.data:
        if trace.type == "sankey":
            yield from (
                (label.partition("<br>")[0], colour)
                for label, colour in zip(trace.node.label, trace.node.color, strict=True)
            )
        elif trace.type == "bar" and trace.name is None:
            yield from zip((re.sub(r" \(.*", "", name) for name in trace.y), trace.marker.color, strict=True)
        elif trace.type == "bar" or trace.fillcolor:
            yield trace.name, trace.marker.color or trace.fillcolor


@pytest.mark.slow
def test_a_candidate_is_not_existing_and_each_carrier_keeps_its_colour(tmp_path):
    n = add(tiny(units=[(4, 200)], thermal_carriers=None), wind=0.5, wind_mw=1)
    n.add(
        "Generator", ["a", "b", "c"], bus="A", carrier=["biomass", "diesel", "hydro"], p_nom=2, marginal_cost=[9, 8, 0]
    )
    n.add("Generator", "steam", bus="A", carrier="geothermal", **STEAM)
    n = n.hpp.over_years([2030, 2035])
    n.hpp.optimize()
    plot = n.hpp.plot
    charts = [plot.path(), plot.path("cost"), plot.sankey(), plot.dispatch(), plot.months(), plot.costs()]
    colours = pd.DataFrame([pair for chart in charts for pair in colours_by_name(chart)]).groupby(0)[1]
    assert colours.size()[["oil", "diesel", "geothermal", "wind"]].min() == len(charts)
    assert colours.nunique().max() == 1
    assert "existing geothermal" not in colours.groups
    assert "steam (candidate)" in text_of(n, tmp_path)


@pytest.mark.slow
def test_the_return_the_round_trip_the_farm_and_the_autonomy_are_stated(tmp_path):
    n = tiny(load=(10, 10), direct_penetration=0.3, autonomy_hours=2)
    add(n, wind=[0.6, 0.2], storage={"battery": {"store": 40, "discharger": 5}}).hpp.optimize()
    text = text_of(n, tmp_path)
    assert "the island's IRR, on the fuel that it saves" in text
    assert f"battery P {CHARGING * DISCHARGING:.1%}" in text
    assert "P wind 40.0%" in text
    assert re.search(r"kept from use by autonomy P battery .{0,40} 25\.0%", text)


@pytest.mark.slow
def test_a_bound_is_not_a_planned_cost(tmp_path):
    n = tiny(units=[(15, 200)], commitment="whole")
    n.hpp.optimize()
    text = text_of(n, tmp_path)
    assert "Lower bound" in text
    assert "Planned cost" not in text


def test_a_store_that_is_added_to_is_not_rated_zero():
    bought = {"name": "P store", "plant": "P", "technology": "battery", "part": "store", "size": 4.0}
    assert (
        wording.what_to_build(pd.DataFrame([bought]), Scale()) == "4.00 MWh of battery storage with no new discharger"
    )


def test_one_share_reads_the_same_by_two_routes():
    assert per_cent(0.9025) == per_cent(0.9025 + 1e-15) == per_cent(0.9025 - 1e-15)


def test_a_limit_on_the_investment_binds_in_no_hour_and_an_unbuilt_unit_has_no_use(tmp_path):
    n = add(tiny(investment_limit=2e6), wind=0.5)
    n.hpp.add_unit("spare", carrier="oil", marginal_cost=500, overnight_cost=1e6, lifetime=20)
    n.hpp.optimize()
    text = text_of(n, tmp_path)
    assert re.search(r"investment limit \S+ million more – ", text)
    assert "investment limit 2000000" in text
    assert "spare" not in text.partition("Each thermal unit")[2].partition("How to run it")[0]
