"""The docs name everything that the code has, and their commands run."""

import pkgutil
import re
import shlex
import subprocess
import sys

from gridtally.calculators.dispatch.following import RULES
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


def section(heading):
    """What stands under that heading, in whichever pages have it."""
    pattern = rf"^(##+) {re.escape(heading)}\n(.*?)(?=^\1 |^## |\Z)"
    pages = (page.read_text() for page in sorted((ROOT / "docs").rglob("*.md")))
    found = [text for page in pages for _, text in re.findall(pattern, page, re.M | re.S)]
    assert found, f'no page under docs/ has a heading "{heading}"'
    return "\n".join(found)


def test_the_reference_is_what_the_code_gives():
    command = sys.executable, ROOT / "docs/generate.py", "--check"
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_index_lists_every_page():
    listed = re.findall(r"\]\(([^)#]+)", (ROOT / "docs/README.md").read_text())
    assert set(PAGES[2:]) - {ROOT / "docs" / path for path in listed} == {ROOT / "docs/README.md"}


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


def test_the_table_of_sections_names_real_functions_and_tests():
    table = (ROOT / "tests/calculators/sections.md").read_text()
    rows = re.findall(r"\| `([\w.]+)` \| `([\w/]+\.py)::(\w+)` \|", table)
    assert len(rows) > 100
    for function, file, test in rows:
        assert pkgutil.resolve_name(f"gridtally.calculators.{function}")
        assert f"def {test}(" in (ROOT / "tests/calculators" / file).read_text()


def test_the_readmes_walk_through(gridtally, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    walk = (ROOT / "README.md").read_text().split("## Settle one folder")[1].split("\n## ")[0]
    commands = re.findall(r"^gridtally (.+)$", walk, re.MULTILINE)
    assert [gridtally(*shlex.split(command)).status for command in commands] == [0, 0, 0]
