"""Working out one job's rules for one frame, and drafting their results."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from gridtally.models.arrays import Mask
from gridtally.models.clock import HOUR_S, hour_number, operating_day
from gridtally.models.columns import subject_parts
from gridtally.models.editions import Edition, Rulebook
from gridtally.models.facts import Row, Unit
from gridtally.models.grouping import by
from gridtally.models.money import dollars
from gridtally.models.parameters.market import MarketRules
from gridtally.models.results import CreditPart, Line, Result
from gridtally.models.results.batches import DraftBatch, ResultBatch
from gridtally.models.results.market import NO_UNIT
from gridtally.models.zones import zone_named
from gridtally.streams import lookup
from gridtally.streams.market.jobs import Job
from gridtally.streams.rules.declarations import Rule
from gridtally.streams.rules.market.allocation import Grounds, charge_lines
from gridtally.streams.rules.market.declarations import Charge, Charged, MarketOutput
from gridtally.streams.rules.market.frames import MarketFrame
from gridtally.streams.rules.market.pools import Payment
from gridtally.streams.rules.periods import Period, longest, period_around
from gridtally.streams.rules.reads import Credits, Read, Shared
from gridtally.streams.rules.tariff import Tariff
from gridtally.streams.sheet import Sheet
from gridtally.streams.store import Store
from gridtally.streams.stored_forms import StoredResults

PARTIES = ("account", "participant")
"""The fields by which a fact names an account."""


class MarketSheet(Sheet):
    frame: MarketFrame

    def __init__(
        self, tariff: Tariff, store: Store, job: Job, edition: Edition, start: int, end: int
    ) -> None:
        frame = MarketFrame(start, end, self._accounts)
        super().__init__(store, tariff.rules_for(edition), edition, frame)
        self.tariff, self.job = tariff, job
        self.outputs = [o for o in self.rules.of_type(MarketOutput) if o.job == job.name]

    @classmethod
    def around(
        cls, tariff: Tariff, store: Store, job: Job, rulebook: Rulebook, time: float
    ) -> "MarketSheet":
        """For the day that holds `time`, or the month if the job is monthly."""
        start, end = period_around(longest("day", job.period), time)
        return cls(tariff, store, job, rulebook.at(start), start, end)

    def drafts(self) -> list[DraftBatch[Result]]:
        """For the frame's wanted hours."""
        drafts = list[DraftBatch[Result]]()
        for output in self.outputs:
            if not self._has_results(output):
                continue
            if isinstance(output, Charge):
                drafts += self._charge_drafts(output, self[output.name])
            else:
                results = (each for each in self[output.name] if type(each) is not Payment)
                drafts += self._timed(results, output.every)
            every = self.job.period if isinstance(output, Charge) else output.every
            drafts += self._timed(
                payment_lines(self.frame, self.payments(output), every, self._grounds(output)),
                every,
            )
        return drafts

    def payments(self, output: MarketOutput) -> list[Payment]:
        yielded = self[output.name]
        each = yielded.payments if isinstance(output, Charge) else yielded
        return [payment for payment in each if type(payment) is Payment]

    def _grounds(self, output: MarketOutput) -> Grounds:
        return output.basis, self.tariff.caution(
            output, self.edition, operating_day(self.frame.start)
        )

    def _has_results(self, output: MarketOutput) -> bool:
        if output.wherever or self._is_asked_for:
            return True
        return bool(output.also_if and self[output.also_if])

    def _work_out(self, rule: Rule) -> Any:
        """A rule over a longer period than the frame is worked out for the whole of that."""
        start, end = period_around(rule.over, self.frame.start)
        if start < self.frame.start or end > self.frame.end:
            return MarketSheet(self.tariff, self.store, self.job, self.edition, start, end)[
                rule.name
            ]
        return super()._work_out(rule)

    def _fetch(self, read: Read) -> Any:
        if not isinstance(read, Credits):
            return super()._fetch(read)
        by_category = self._credits
        if not set(read.categories) <= set(self._credits_read.categories):  # as `explain` may ask
            by_category = self._payments(read)
        found = (c for category in read.categories for c in by_category.get(category, ()))
        return [credit for credit in found if not read.items or credit.item in read.items]

    @cached_property
    def _credits_read(self) -> Credits:
        return self.job.credits if self._is_asked_for else self.job.credits_unasked

    @cached_property
    def _credits(self) -> dict[str, list[Payment]]:
        return self._payments(self._credits_read)

    def _payments(self, read: Credits) -> dict[str, list[Payment]]:
        """By category."""
        if not read.categories:
            return {}
        stored = StoredResults[CreditPart](self.store, Credits(*read.categories), self.frame)
        revisions = sorted(stored.revisions, key=lambda revision: revision.result.key)
        payments = (
            Payment(
                item=part.item,
                category=part.category,
                account=part.account,
                hour=self.frame.hour_of(part.start),
                cents=None if part.amount is None else int(part.amount * 100),
                unit=part.unit,
                zone=zone_named(part.zone),
                region=part.region,
                mw=part.mw or 0,
                provisional=status == "provisional",
            )
            for part, status in ((revision.result, revision.status) for revision in revisions)
        )
        return by(payments, lambda payment: payment.category)

    def _accounts(self) -> set[str]:
        """Those that the job's facts and results name, or whose units they name."""
        names = {credit.account for group in self._credits.values() for credit in group}
        units = set(self.store.records(Unit))
        for read in self.job.results:
            units.update(self.store.units_with(read.kind) if read.awaited else ())
        for kind in self.job.facts:
            for subject in self.store.subjects(kind) if issubclass(kind, Row) else ():
                parts = subject_parts(kind, subject)
                names.update(parts[field] for field in PARTIES if field in parts)
                units.update([parts["unit"]] if "unit" in parts else [])
        return names | {lookup.unit_named(self.store, unit).billed_to for unit in units}

    @cached_property
    def _is_asked_for(self) -> bool:
        given = (
            s for k in self.job.participants_facts for s in self.read(Shared(k, form="series"))
        )
        return self.edition.group(MarketRules).whole_market or next(given, None) is not None

    @cached_property
    def _provisional(self) -> Mask:
        """The hours in which a result that the job awaits is not final."""
        hours = np.zeros(self.frame.hours, bool)
        for read in (read for read in self.job.results if read.awaited):
            revisions = self.read(read).revisions
            starts = {r.result.start for r in revisions if r.status == "provisional"}
            hours[[self.frame.hour_of(start) for start in starts]] = True
        return hours

    def _charge_drafts(self, charge: Charge, charged: Charged) -> list[DraftBatch[Result]]:
        """A charge is not final until every credit in its pools is."""
        held, results = np.zeros(self.frame.hours, bool), list[Result | ResultBatch[Result]]()
        for each in charged.allocations:
            held[[credit.hour for credit in each.pool.credits if credit.provisional]] = True
            results += each.records(charge.item)
        results.append(
            charge_lines(charge.item, charge.source, charged.allocations, self._grounds(charge))
        )
        shown = self._timed(charged.results, self.job.period)
        return shown + self._timed(results, charge.every, held)

    def _timed(
        self, yielded: Iterable[Any], every: Period, held: Mask | bool = False
    ) -> list[DraftBatch[Result]]:
        """A result is due when its first hour ends, and final a while after its period does.

        A rule yields results or drafts, singly or in batches. A draft has its own times.
        """
        if not (batches := [batch for batch in _in_batches(yielded) if len(batch)]):
            return []
        frame, held = self.frame, held | self._provisional
        starts, finals = list[float](), list[float]()
        for start, end in frame.periods(every):
            if frame.wanted[first := frame.hour_of(start)]:
                starts.append(start)
                finals.append(
                    inf if held[first : frame.hour_of(end)].any() else end + self["final_wait_s"]
                )
        drafts = []
        for batch in batches:
            times = (batch.results if isinstance(batch, DraftBatch) else batch)["start"]
            if isinstance(batch, ResultBatch):
                final_at = np.append(finals, inf)[np.searchsorted(starts, times)]
                batch = DraftBatch(batch, times + HOUR_S, final_at)
            drafts.append(batch.take(np.isin(times, starts)))
        return drafts


def _in_batches(yielded: Iterable[Any]) -> Iterator[ResultBatch[Result] | DraftBatch[Result]]:
    for form, same in by(yielded, type).items():
        if form is tuple:
            by_kind = by(same, lambda draft: type(draft[0]))
            yield from (DraftBatch.of(*each) for each in by_kind.items())
        else:
            yield from [ResultBatch.of(form, same)] if issubclass(form, Result) else same


def payment_lines(
    frame: MarketFrame, payments: Iterable[Payment], every: Period, grounds: Grounds = ("", "")
) -> Iterator[Line]:
    """The lines of the credits that the market stage itself pays."""
    for (account, item, hour), group in by(payments, lambda p: (p.account, p.item, p.hour)).items():
        start, cents = frame.starts[hour], [p.cents for p in group if p.cents is not None]
        amount = dollars(sum(cents)) if cents else None
        missing = ";".join(sorted({n for p in group for n in p.missing.split(";")} - {""}))
        day = operating_day(start)
        whose = NO_UNIT, start, account, item, day
        ending = hour_number(start) if every == "hour" else ""
        yield Line(*whose, amount, group[0].section, missing, None, None, *grounds, ending)
