"""Printing an edition, and a comparison of two."""

import json
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from rich.console import Console

from gridtally.cli.tables import print_section
from gridtally.explain.comparison.changes import ComparedLine, Comparison
from gridtally.models.editions import EDITIONS, GROUPS, Edition, sources
from gridtally.models.money import in_dollars


def print_edition(console: Console, edition: Edition) -> None:
    first_day = EDITIONS[edition.name].first_day
    used = f"the default from {first_day}" if first_day else "used only by name"
    console.print(f"The {edition.name} edition, {used}", style="bold")
    console.print('"ours" marks our choice, and "reported" PJM practice known at second hand.')
    for group in GROUPS:
        print_section(
            console,
            group,
            ("Parameter", ">Value", "Source", "Other editions"),
            parameter_rows(edition, group),
            "",
        )


def as_toml(edition: Edition) -> str:
    lines = [f"# The {edition.name} edition. Keep only the lines that you change."]
    for group in GROUPS:
        values = edition.values_of(group)
        lines += ["", f"[{group}]"]
        lines += (
            f"{name} = {_in_toml(values[name])}  # {source}"
            for name, source in sources(group).items()
            if name != "whole_market"  # which is about the input, and no edition's to change
        )
    return "\n".join(lines)


def _in_toml(value: object) -> str:
    return str(value) if isinstance(value, date) else json.dumps(value)


def print_comparison(console: Console, comparison: Comparison) -> None:
    pairs = "; ".join(f"{before} against {after}" for before, after in comparison.editions)
    console.print(f"Editions: {pairs or 'no day has a line'}", style="bold")
    rules = ((r.parameter, _shown(r.before), _shown(r.after), r.source) for r in comparison.rules)
    print_section(
        console, "Rules that differ", ("Parameter", ">Before", ">After", "Source"), rules, "None."
    )
    print_changes(console, comparison.changes)


def print_changes(console: Console, changes: list[ComparedLine]) -> None:
    changed = [change for change in changes if change.lines_changed]
    amounts = (">Before", ">After", ">Difference")
    print_section(
        console,
        "By unit, the largest change first (positive is paid to the account)",
        ("Unit", "Item", *amounts),
        _by_unit(changes),
        "No amount changes.",
    )
    if changed:
        items = sorted({change.item for change in changed})
        totals = [(item, *_totals([c for c in changes if c.item == item])) for item in items]
        print_section(
            console,
            "By item",
            ("Item", *amounts),
            [*totals, ("All items", *_totals(changes))],
            "",
        )
    if left_out := [change for change in changes if change.lines_left_out]:
        names = sorted({name for change in left_out for name in change.missing.split(";")})
        count = sum(change.lines_left_out for change in left_out)
        console.print(f"\nLines left out of both sides, as their amount is not known: {count:,}")
        console.print(f"Missing: {', '.join(names)}")


def parameter_rows(edition: Edition, group: str) -> Iterator[tuple[str, ...]]:
    for name, source in sources(group).items():
        value, others = edition.values_of(group)[name], defaultdict(list)
        usual = EDITIONS[edition.name].values_of(group)[name]
        for other in EDITIONS.values():
            if (theirs := other.values_of(group)[name]) != usual:
                others[_shown(theirs)].append(other.name)
        yield (
            name,
            _shown(value),
            source if value == usual else f"your file; {_shown(usual)} by {source}",
            "; ".join(f"{theirs} in {', '.join(names)}" for theirs, names in others.items()),
        )


def _by_unit(changes: list[ComparedLine]) -> Iterator[tuple[str, ...]]:
    units: dict[str, list[ComparedLine]] = defaultdict(list)
    for change in changes:
        units[change.unit or f"account {change.account}"].append(change)
    for name, own in sorted(units.items(), key=lambda unit: -abs(_sum(unit[1], "difference"))):
        if items := sorted({change.item for change in own if change.lines_changed}):
            yield name, "All items", *_totals(own)
            yield from (("", item, *_totals([c for c in own if c.item == item])) for item in items)


def _sum(changes: list[ComparedLine], field: str) -> Decimal:
    return Decimal(sum(getattr(change, field) or 0 for change in changes))


def _totals(changes: list[ComparedLine]) -> list[str]:
    return [in_dollars(_sum(changes, field)) for field in ("before", "after", "difference")]


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10f}".rstrip("0").rstrip(".") if isinstance(value, float) else str(value)
