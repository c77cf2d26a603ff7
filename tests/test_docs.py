"""The docs name everything that the code has, and their commands run."""

import re
import shlex

import pytest

from gridtally.calculators.following_dispatch import RULES
from gridtally.ledger.csv_export import csv_columns
from gridtally.models.columns import columns_of
from gridtally.models.editions import FIVE_MINUTE, GROUPS
from gridtally.models.facts import KINDS
from gridtally.models.results import RESULTS
from tests.support import ROOT


def section(page, heading):
    return (ROOT / "docs" / page).read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]


@pytest.mark.parametrize("kind", KINDS.values())
def test_every_input_column_and_choice(kind):
    text = section("inputs.md", kind.NAME)
    for name, column in list(columns_of(kind).items())[:-1]:
        assert (f"**`{name}`**" if column.required else f" `{name}`") in text
        assert all(f"`{choice}`" in text for choice in column.choices)


@pytest.mark.parametrize("kind", RESULTS)
def test_every_output_column(kind):
    named = set(re.findall(r"`(\w+)`", section("outputs.md", f"{kind.NAME}.csv")))
    assert set(csv_columns(kind)) - named <= {"status", "revision", "missing"}


@pytest.mark.parametrize("group", GROUPS)
def test_every_parameter_and_its_value(group):
    listed = re.findall(r"\| `(\w+)` \| ([\d.]+) \|", section("parameters.md", group))
    parameters = getattr(FIVE_MINUTE, group)
    assert {name: float(value) for name, value in listed} == {
        name: getattr(parameters, name) for name in parameters.__struct_fields__
    }


def test_the_rule_table_in_its_order():
    listed = re.findall(r"^\| `(\w+)`", section("rules.md", "Following dispatch"), re.MULTILINE)
    assert listed == [rule.name for rule in RULES]


def test_the_readmes_walk_through(gridtally, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    walk = (ROOT / "README.md").read_text().split("## Settle your own files")[1].split("\n## ")[0]
    commands = re.findall(r"^gridtally (.+)$", walk, re.MULTILINE)
    assert [gridtally(*shlex.split(command)).status for command in commands] == [0, 0, 0]
