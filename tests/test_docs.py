"""The docs' examples run, and their references are complete."""

import doctest
import re
from html import unescape

import pytest
from islands import ROOT

import pypsa_hpp
from pypsa_hpp.inputs.bid import Tariff, Terms
from pypsa_hpp.inputs.study import cost_tables, schema
from pypsa_hpp.inputs.study.example import write_example
from pypsa_hpp.inputs.study.study_file import StudyFile
from pypsa_hpp.island.plants import prices
from pypsa_hpp.rules import Rules

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda page: page.name)
def test_the_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(session).failed == 0


def test_the_docstrings_examples():
    assert doctest.testmod(cost_tables) == (0, 1)


def test_every_study_example_is_valid(save):
    examples = [text for page in PAGES for text in blocks(page, "yaml")]
    assert len(examples) >= 4
    for example in examples:
        assert StudyFile(save(example, "study.yaml")).errors == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("board", ["Now, in 2027, build", "a year less than with today's island", "the time without enough power"]),
        ("lender", ["Equity IRR", "Least DSCR", "In poor years (P90)"]),
    ],
)
def test_a_jobs_study_runs_and_its_first_screen_has_the_answer(name, words, tmp_path):
    study = write_example(tmp_path, "greek")
    study.write_text(blocks(ROOT / "docs" / f"for-a-{name}.md", "yaml")[0], "utf-8")
    n = pypsa_hpp.load_study(study)
    n.hpp.optimize()
    first_screen, _, rest = unescape(n.hpp.report(tmp_path / "report.html").read_text("utf-8")).partition("<nav>")
    assert [word for word in words if word not in first_screen] == []
    # A lender must not take the island's return for its own.
    assert "the island's IRR" in (rest if name == "lender" else first_screen)
    assert "taken as one bus" not in rest


def test_every_key_and_rule_is_documented():
    sections = [item for item in vars(schema).values() if isinstance(item, type) and issubclass(item, schema.Section)]
    keys = {key for section in sections for key in section.model_fields} - {"rows"}
    terms = {*Terms.model_fields, *Tariff.model_fields} - {"plant"}
    for names, page in [(keys, "study-file.md"), (Rules.model_fields, "interface.md"), (terms, "pro-forma.md")]:
        text = (ROOT / "docs" / page).read_text("utf-8")
        assert [name for name in names if f"`{name}`" not in text] == []


def test_every_link_leads_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_every_column_of_ours_is_documented():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "pypsa_hpp" / "island").rglob("*.py"))
    columns = set(re.findall(r'[ {]"(hpp_[a-z0-9_]+)"', source)) - {prices.ORIGIN}
    text = (ROOT / "docs" / "saved-data.md").read_text("utf-8")
    assert len(columns) > 15
    assert sorted(name for name in columns if f"`{name}" not in text) == []


def test_every_anchor_leads_to_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    links = [(page, *link) for page in PAGES for link in re.findall(r"\]\(([\w/.-]*)#([^)]+)", page.read_text("utf-8"))]
    assert [
        (page.name, name) for page, to, name in links if name not in anchors(page.parent / to if to else page)
    ] == []
