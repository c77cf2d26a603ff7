"""The docs name everything that the code has, and their commands run."""

import pkgutil
import re
import runpy
import shlex

import pytest

from gridtally.calculators.dispatch.following import RULES
from gridtally.ledger.csv_text import csv_columns
from gridtally.models.columns import COMMON, columns_of
from gridtally.models.editions import GROUPS
from gridtally.models.facts import KINDS
from gridtally.models.results import RESULTS
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
generated = runpy.run_path(ROOT / "docs/generate.py")["generated"]


def section(heading):
    """What stands under that heading, in whichever pages have it."""
    pattern = rf"^(##+) {re.escape(heading)}\n(.*?)(?=^\1 |^## |\Z)"
    pages = (page.read_text() for page in sorted((ROOT / "docs").rglob("*.md")))
    found = [text for page in pages for _, text in re.findall(pattern, page, re.M | re.S)]
    assert found, f'no page under docs/ has a heading "{heading}"'
    return "\n".join(found)


@pytest.mark.parametrize("kind", KINDS.values())
def test_every_input_column_and_choice(kind):
    text = section(kind.NAME)
    for name, column in list(columns_of(kind).items())[: -len(COMMON)]:
        assert (f"**`{name}`**" if column.required else f" `{name}`") in text
        assert all(f"`{choice}`" in text for choice in column.choices)


@pytest.mark.parametrize("kind", RESULTS)
def test_every_output_column(kind):
    named = set(re.findall(r"`(\w+)`", section(f"{kind.NAME}.csv")))
    assert set(csv_columns(kind)) - named <= {"status", "revision", "missing"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_generated_tables_are_current(page):
    text = page.read_text()
    assert generated(text) == text, "run python docs/generate.py"


def test_every_group_of_parameters_has_its_table():
    text = "".join(page.read_text() for page in PAGES)
    assert set(re.findall(r"<!-- generated: parameters (\w+)", text)) == set(GROUPS)


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_the_architecture_page_quotes_the_example_as_it_is():
    source = (ROOT / "examples/fuel_stock.py").read_text().splitlines()
    quoted = "".join(re.findall(r"```python\n(.*?)```", section("Adding a credit"), re.DOTALL))
    assert set(quoted.splitlines()) <= set(source)


def test_the_rule_table_in_its_order():
    listed = re.findall(
        r"^\| `(\w+)`", (ROOT / "docs/tariff/following-dispatch.md").read_text(), re.MULTILINE
    )
    assert listed == [rule.name for rule in RULES]


@pytest.mark.parametrize("page", ["black-start", "price-responsive-demand", "credit-exposure"])
def test_each_schedules_coverage_names_real_functions_and_tests(page):
    table = (ROOT / f"docs/tariff/{page}.md").read_text().split("## Coverage")[1].split("\n## ")[0]
    rows = re.findall(r"\| `([\w.]+)` \| `([\w/]+\.py)::(\w+)` \|", table)
    assert len(rows) == table.count("\n| ") - 2 > 10
    for function, file, test in rows:
        assert pkgutil.resolve_name(f"gridtally.calculators.{function}")
        assert f"def {test}(" in (ROOT / "tests/calculators" / file).read_text()


def test_the_readmes_walk_through(gridtally, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    walk = (ROOT / "README.md").read_text().split("## Settle your own files")[1].split("\n## ")[0]
    commands = re.findall(r"^gridtally (.+)$", walk, re.MULTILINE)
    assert [gridtally(*shlex.split(command)).status for command in commands] == [0, 0, 0]
