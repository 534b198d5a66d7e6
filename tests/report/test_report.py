"""The report, as a browser shows it."""

import re
import shutil

import pytest
from islands import add, slow, tiny

from pypsa_hpp.report.page import write_comparison

NAMES = ["Ρόδος", "<b>bold</b>", "</script><script>alert(1)</script>", "%{x} & $a$"]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        pytest.skip("no Chromium is on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


def opened(browser, path, width=1200):
    """Open the page, and make sure that it draws every chart with no error and no request."""
    page, trouble = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url != path.as_uri() and trouble.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_function("[...document.querySelectorAll('.chart')].every(chart => chart.querySelector('.main-svg'))")
    assert page.locator(".chart").count() >= 2
    assert trouble == []
    assert not re.search(r"\b(nan|NaN|inf|None|undefined)\b", page.inner_text("body"))
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    return page


def test_every_chart_is_drawn_from_the_data(browser, solved, tmp_path):
    opened(browser, solved.hpp.report(tmp_path / "report.html"), width=380)
    page = opened(browser, tmp_path / "report.html")
    marks = "path.js-line, path.js-fill, .bars .point, .sankey-link"
    assert (
        page.eval_on_selector_all(".chart", f"charts => charts.map(c => c.querySelectorAll('{marks}').length > 0)")
        == [True] * 11
    )
    assert f"{solved.hpp.plan.total_cost / 1e6:.2f} MEUR" in page.inner_text("#answer")


def test_names_stay_text(browser, tmp_path):
    n = tiny(direct_penetration=0.3, autonomy_hours=1, must_run=None)
    n.name = NAMES[2]
    for name in NAMES:
        n.add("Bus", name)
        n.add("Line", name, bus0="A", bus1=name, x=0.1, s_nom=50)
        n.add("Generator", name, bus=name, carrier=name, p_nom=0.1)
        add(n, name, name, wind=0.5, land_km2=0.02, storage=["battery"])
    with pytest.warns(UserWarning, match="of no known kind"):
        plan = n.hpp.optimize()
    page = opened(browser, n.hpp.report(tmp_path / "report.html"))
    assert page.title() == NAMES[2]
    assert page.locator("b").count() == 0
    for labels in ("td", ".ytick text", ".legendtext", ".textpoint text", ".node-label"):
        assert set(NAMES) <= set(page.locator(labels).all_text_contents()), labels
    page = opened(browser, write_comparison(dict.fromkeys(NAMES, plan), tmp_path / "comparison.html"))
    assert set(NAMES) <= set(page.locator(".ytick text").all_text_contents())


@pytest.mark.parametrize(
    ("island", "words"),
    [
        (
            lambda: add(tiny(units=[(50, 1)]), wind=0.5),
            ["Nothing is built", "How far prices must fall", "95.6%"],
        ),
        slow(lambda: add(tiny(load=(60, 60)), wind=0.5), ["no base case", "infeasible"]),
        slow(lambda: tiny(load=(10, 60), value_of_lost_load=900), ["Nothing is built", "go unserved"]),
    ],
)
def test_odd_cases_are_said_in_words(browser, tmp_path, island, words):
    n = island()
    n.hpp.optimize()
    text = opened(browser, n.hpp.report(tmp_path / "report.html", price_to_build=True)).inner_text("body")
    assert [word for word in words if word not in text] == []


def test_each_weather_year_is_shown(browser, tmp_path):
    n = add(tiny(), wind=0.5)
    n.set_scenarios({"calm": 0.5, "usual": 0.5})
    n.generators_t.p_max_pu["calm", "P wind direct"] = 0.3
    n.hpp.optimize()
    assert "calm (worst)" in opened(browser, n.hpp.report(tmp_path / "report.html")).inner_text("body")
    assert n.hpp.plot.scenario("usual").dispatch().data


def test_the_dispatch_adds_up_to_the_load_and_the_sankey_balances(solved):
    *sources, load = solved.hpp.plot.dispatch().data
    assert sum(trace.y for trace in sources) == pytest.approx(load.y, rel=1e-5)
    sankey = solved.hpp.plot.sankey().data[0]
    for node in ("grid", "plant DC"):
        place = sankey.node.label.index(node)
        assert sankey.link.value[sankey.link.target == place].sum() == pytest.approx(
            sankey.link.value[sankey.link.source == place].sum()
        )


def test_the_plan_shows_in_a_notebook():
    html = add(tiny(), NAMES[1], wind=0.5).hpp.optimize()._repr_html_()
    assert "&lt;b&gt;bold" in html
    assert "<b>" not in html


def test_the_grid_figure_has_no_more_traces_for_more_lines():
    def traces(count):
        n, far = tiny(), [f"bus {number}" for number in range(count)]
        n.add("Bus", far)
        n.add("Line", far, bus0="A", bus1=far, x=0.1, s_nom=50)
        n.hpp.optimize()
        return n.hpp.plot.grid().data

    few, many = traces(2), traces(150)
    assert len(many) == len(few)
    assert sum(len(trace.x) for trace in many if trace.mode == "lines") >= 2 * 150


def test_the_ranges_are_drawn_and_said_in_words(browser, tmp_path):
    n = add(tiny(), wind=0.5, storage=["battery"])
    n.hpp.alternatives(0.1)
    text = opened(browser, n.hpp.report(tmp_path / "report.html"), width=380).inner_text("body")
    assert "Every plan within 10 % of the least cost has 19.7 to 22.0 MW of wind." in text
    assert "do without: battery store (up to 40.0 MWh); battery discharger (up to 10.0 MW)" in text
    bars = n.hpp.plot.alternatives().data[0]
    assert [*bars.base, *bars.x] == pytest.approx([19.74, 0, 2.26, 10], abs=0.01)
