"""Which runs a question is about, and what they changed in the rules."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from gridtally.ledger.connection import Ledger
from gridtally.ledger.line_changes import rulebooks
from gridtally.ledger.loads import loads
from gridtally.models.clock import format_eastern
from gridtally.models.editions import GROUPS
from gridtally.models.errors import UserError
from gridtally.models.stored_rulebooks import stored_rulebook


class Question(NamedTuple):
    """With no run, load or time, it is about the last run."""

    run: int | None = None
    load: int | None = None
    since: float | None = None
    until: float | None = None
    """When the runs began, by the wall clock."""


class RunSpan(NamedTuple):
    after: int
    through: int
    title: str

    @property
    def numbers(self) -> range:
        return range(self.after + 1, self.through + 1)


def runs_asked(db: Ledger, question: Question) -> RunSpan:
    run, load, since, until = question
    began = {each.number: each.started_at for each in db.runs()}
    if sum(given is not None for given in (run, load, until if since is None else since)) > 1:
        raise UserError("Give a run, a load or a span of time, and only one of them.")
    if since is not None or until is not None:
        return _between(began, since or 0, until or float("inf"))
    aside = ""
    if load is not None:
        if (found := (listed := loads(db)).get(load)) is None:
            raise UserError(f"The ledger has no load {load}. List them with: gridtally loads OUT")
        run, others = found.run, sum(other.run == found.run for other in listed.values()) - 1
        aside = f", which settled load {load}" + f" and {others:,} more together" * bool(others)
    run = max(began, default=0) if run is None else run
    if run not in began:
        raise UserError(f"The ledger has no run {run}; its last is {max(began, default=0)}.")
    return RunSpan(run - 1, run, f"Run {run} of {format_eastern(began[run])}{aside}")


def _between(began: dict[int, int], since: float, until: float) -> RunSpan:
    chosen = [number for number, time in began.items() if since <= time < until]
    if not chosen:
        return RunSpan(0, 0, "No run in that time")
    first, last = min(chosen), max(chosen)
    which = f"Runs {first} to {last}, from" if last > first else f"Run {first} of"
    return RunSpan(first - 1, last, f"{which} {format_eastern(began[first])}")


def rule_changes(db: Ledger, runs: RunSpan, days: list[float]) -> Iterator[str]:
    """As they bear on the `days`, which are given by their starts."""
    for (_, was, old), (run, version, new) in pairwise(rulebooks(db, runs.after, runs.through)):
        if was != version:
            yield f"Run {run}: gridtally went from {was} to {version}."
        before, after = map(stored_rulebook, (old, new))
        for a, b in dict.fromkeys((before.at(day), after.at(day)) for day in days):
            if a.name != b.name:
                yield f"Run {run}: the edition went from {a.name} to {b.name}."
                continue
            for group in GROUPS:
                values = a.values_of(group), b.values_of(group)
                for name in (name for name in values[0] if values[0][name] != values[1][name]):
                    moved = f"from {values[0][name]} to {values[1][name]}"
                    yield f"Run {run}: the parameter {group}.{name} went {moved}."
