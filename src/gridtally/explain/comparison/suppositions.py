"""What other inputs, or other regulation scores, would do to a ledger's money. It is only read."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridtally import __version__
from gridtally.calculators import registry
from gridtally.explain.comparison.changes import ComparedLine
from gridtally.explain.comparison.other_inputs import apply_inputs, as_latest
from gridtally.explain.comparison.other_offers import OtherOffer
from gridtally.explain.comparison.redispatched import compare_redispatched
from gridtally.explain.comparison.totals import ComparedTotals
from gridtally.explain.counterfactual.overlay import Overlay
from gridtally.explain.counterfactual.sheets import owners_lines, sheets
from gridtally.explain.what_if import with_score
from gridtally.inputs.conventions import UNSTATED, Conventions
from gridtally.inputs.formats.sources import Input
from gridtally.inputs.problems import quoted, some
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.replay.run import revised_by_both
from gridtally.ledger.state import LedgerState
from gridtally.ledger.store import LedgerStore
from gridtally.models.aliases import Aliases
from gridtally.models.clock import day_around, midnight
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.facts import Alias, Offer
from gridtally.models.money import dollars
from gridtally.models.progress import Progress, quiet
from gridtally.models.results import Hour, Line
from gridtally.streams.batching import Hours
from gridtally.streams.market.stage import MarketStage
from gridtally.streams.ranges import ALWAYS, Range
from gridtally.streams.store import Store
from gridtally.streams.unit_stage import UnitStage, queue_of


class Supposition(NamedTuple):
    inputs: Path | Sequence[Input] | None = None
    scores: Mapping[str, float] = {}
    """By unit."""
    redispatch: bool = False
    conventions: Conventions = UNSTATED
    offer: OtherOffer | None = None
    span: Range = ALWAYS
    """The times whose lines are compared."""

    @property
    def has_facts(self) -> bool:
        return bool(self.inputs or self.offer)

    def check(self) -> None:
        if not (self.has_facts or self.scores or self.redispatch):
            raise UserError("Give other inputs or a regulation score to compare with.")
        if self.redispatch and (not self.has_facts or self.scores):
            raise UserError("Redispatch needs other inputs, such as an offer, and takes no score.")
        for unit, score in self.scores.items():
            if not 0 <= score <= 1:
                raise UserError(f"The score of {quoted(unit)} is {score}; expected 0 to 1.")


class SupposedOutcome(NamedTuple):
    changes: list[ComparedLine]
    difference: Decimal
    notes: list[str]
    """What the figures rest on, and what they leave out."""


def compare_supposing(
    out: Path,
    supposed: Supposition,
    progress: Progress = quiet,
    accounts: Collection[str] | None = None,
) -> SupposedOutcome:
    """With `accounts`, the figures are theirs alone."""
    supposed.check()
    with database.reading(out) as db:
        if not (run := database.last_run(db)):
            raise UserError("The ledger has no lines, so there is nothing to compare.")
        (version, rulebook), totals, notes = (
            run,
            ComparedTotals(supposed.span, accounts),
            list[str](),
        )
        stage = UnitStage(registry, store := Overlay(LedgerStore(db)), rulebook)
        market = MarketStage(registry, store, rulebook)
        if not supposed.redispatch:
            totals.start_from(db)
            if version != __version__:  # what an upgrade changes is no part of the answer
                stage.rework([ALWAYS])
                market.rework([ALWAYS])
                totals.revise(*_settled(stage, market, progress), both=True)
        if supposed.inputs:
            notes += apply_inputs(out, supposed.inputs, supposed.conventions, stage, progress)
            notes += _strangers(db, stage)
        if supposed.offer:
            stage.apply([as_latest(supposed.offer.in_place_of(store, supposed.span))])
        if supposed.redispatch:
            days = _days_reached(db, stage, supposed.span)
            notes += compare_redispatched(db, store, rulebook, days, totals)
        elif supposed.has_facts:
            if stage.changes.ranges.get(Offer):
                notes.append(
                    "Awards and output stay as they were, whatever the offer. Redispatch shows "
                    "what the unit would have earned had it answered prices on that offer."
                )
            totals.revise(*_settled(stage, market, progress))
        _rescore(db, store, rulebook, supposed, totals)
    rows = totals.rows()
    difference = sum((row.difference for row in rows if row.difference), dollars(0))
    return SupposedOutcome(rows, difference, [*notes, *totals.doubts()])


def _settled(
    stage: UnitStage, market: MarketStage, progress: Progress
) -> tuple[list[Line], list[Line]]:
    """The lines that were revised: as they were, and as they are."""
    batches = (b for each in revised_by_both(stage, market, inf, progress) for b in each.batches)
    revised: list[Any] = [revision for batch in batches if batch.kind is Line for revision in batch]
    return [r.replaces for r in revised if r.replaces], [r.counted for r in revised if r.counted]


def _strangers(db: Ledger, stage: UnitStage) -> Iterator[str]:
    """A misspelt name would otherwise look like an offer that changes nothing."""
    if names := set(stage.changes.ranges.get(Offer, ())) - set(db.units_with(Line)):
        yield f"The ledger has no lines for these units, which have offers here: {some(names)}."


def _days_reached(db: Ledger, stage: UnitStage, within: Range) -> dict[str, list[Hours]]:
    """Of the days on which each unit has lines, from the first that changed to the last."""
    stage.mark()
    found = {}
    for unit in stage.units():
        if starts := [*stage.waiting[unit], *stage.waiting[queue_of(unit, "day")]]:
            span = (
                max(day_around(min(starts))[0], within[0]),
                min(day_around(max(starts))[1], within[1]),
            )
            rows = db.rows(Line, ["operating_day"], *span, where={"unit": unit}, distinct=True)
            found[unit] = [_span_of(day) for (day,) in rows]
    return {unit: days for unit, days in found.items() if days}


def _rescore(
    db: Ledger, store: Store, rulebook: Rulebook, supposed: Supposition, totals: ComparedTotals
) -> None:
    units = Aliases(store.records(Alias)).units
    scores = {units.get(name, name): score for name, score in supposed.scores.items()}
    days = _days_scored(db, scores, supposed.span)
    if unscored := scores.keys() - days.keys():
        raise UserError(f"The ledger has no regulation score for {some(unscored)}.")
    state = None if supposed.has_facts else LedgerState(db)
    for sheet in sheets(store, rulebook, days, state):
        score = sheet.fleet.each_hour(np.array([[scores[name]] for name in sheet.fleet.names]))
        totals.revise(owners_lines(sheet), owners_lines(other := with_score(sheet, score)))
        other.release()


def _days_scored(db: Ledger, units: Collection[str], span: Range) -> dict[str, set[Hours]]:
    days = defaultdict[str, set[Hours]](set)
    columns = "unit", "start", "regulation_score"
    for unit, start, score in db.rows(Hour, columns, *span, where={"unit": list(units)}):
        if score is not None:
            days[unit].add(day_around(start))
    return days


def _span_of(day: str) -> Hours:
    return midnight(date.fromisoformat(day)), midnight(date.fromisoformat(day) + timedelta(1))
