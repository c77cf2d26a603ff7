"""Screening a day's virtual bids, batch by batch. III.B and III.C."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from fractions import Fraction
from functools import cache
from typing import Annotated, TypeAlias

import numpy as np

from gridtally.calculators.credit import virtual_bids as formulas
from gridtally.models.arrays import Floats, known
from gridtally.models.clock import DAY_S, HOUR_S, midnight
from gridtally.models.columns import SEPARATOR
from gridtally.models.exact import ZERO, exact, money
from gridtally.models.facts import Lmp
from gridtally.models.facts.accounts import Virtual
from gridtally.models.facts.exposure import ReferencePrice, VirtualBid
from gridtally.models.grouping import by
from gridtally.models.parameters.exposure import ExposureRules
from gridtally.models.results.exposure import Verdict, VirtualScreening
from gridtally.models.results.market import NO_UNIT
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import SeriesLookup
from gridtally.streams.rules.reads import Shared
from gridtally.streams.rules.steps import spanned
from gridtally.streams.rules.working import Working

Sides: TypeAlias = dict[str, Floats]
"""By node, the MWh bid and the MWh offered in each hour."""
_SIDES = ("decrement", "increment")
_THREE_DAYS_S = 3 * DAY_S + HOUR_S
"""With the hour that the clock may gain."""
_YEAR_BEFORE = Shared(Lmp, back_s=432 * DAY_S, ahead_s=-300 * DAY_S)
"""This holds the reference period of the frame's days, and of the three days before."""


class VirtualBids:
    """Virtual bids and offers by account and day, either as submitted or as cleared."""

    def __init__(self, given: SeriesLookup, *, in_batches: bool) -> None:
        self._given, self._in_batches = given, in_batches
        self._subjects = by(sorted(given.subjects), lambda s: s.partition(SEPARATOR)[0])
        self.batches = cache(self._batches)

    def total(self, account: str, day: date) -> Sides:
        return _added(*self.batches(account, day).values())

    def _batches(self, account: str, day: date) -> dict[int, Sides]:
        found = defaultdict[int, Sides](dict)
        for subject in self._subjects.get(account, ()):
            series = self._given.of(subject, edges := _hours(day, day + timedelta(1)))
            for row, side in enumerate(_SIDES if len(series.facts) else ()):
                facts, pnode = series.facts.where("kind", side), series.names["pnode"]
                batches = facts["batch"] if self._in_batches else np.ones(len(facts))
                for batch in np.unique(batches).tolist():
                    own = facts.take(batches == batch)
                    mwh = found[int(batch)].setdefault(pnode, np.zeros((2, len(edges) - 1)))
                    mwh[row] += spanned(own).over(edges).spread(own["mw"])
        return found


@rule("Attachment Q III.B", "tariff", "day")
def submitted_bids(
    bids: Annotated[SeriesLookup, Shared(VirtualBid, back_s=_THREE_DAYS_S)],
) -> VirtualBids:
    return VirtualBids(bids, in_batches=True)


@rule("Attachment Q III.B, III.C", "tariff", "day")
def bid_screen(
    submitted_bids: VirtualBids,
    cleared: Annotated[SeriesLookup, Shared(Virtual, back_s=_THREE_DAYS_S)],
    posted: Annotated[SeriesLookup, Shared(ReferencePrice, back_s=_THREE_DAYS_S)],
    lmps: Annotated[SeriesLookup, _YEAR_BEFORE],
) -> "BidScreen":
    return BidScreen(submitted_bids, VirtualBids(cleared, in_batches=False), posted, lmps)


class BidScreen:
    def __init__(
        self, bids: VirtualBids, cleared: VirtualBids, posted: SeriesLookup, lmps: SeriesLookup
    ) -> None:
        self.bids, self._cleared, self._posted, self._lmps = bids, cleared, posted, lmps
        self._computed: dict[tuple[str, date, float], float | None] = {}

    def screen(
        self,
        account: str,
        day: date,
        credit: Fraction,
        available: Fraction,
        rules: ExposureRules,
    ) -> Iterator[tuple[VirtualScreening, Working]]:
        """`credit` is all that is not set aside. A rejected batch leaves the others standing."""

        def priced(
            sides: Sides, mwh: Callable[..., Fraction], on: date, working: Working
        ) -> Fraction:
            at_nodes = ((pnode, mwh(*values)) for pnode, values in sorted(sides.items()))
            return sum((q * self._price(n, on, rules, working) for n, q in at_nodes if q), ZERO)

        history, uncleared, cleared = Working(), ZERO, ZERO
        for earlier in (day - timedelta(back) for back in (1, 2)):
            bid, won = (each.total(account, earlier) for each in (self.bids, self._cleared))
            left = {n: np.maximum(mwh - won.get(n, 0), 0) for n, mwh in bid.items()}
            totals = {n: mwh.sum(axis=1, keepdims=True) for n, mwh in left.items()}
            uncleared += priced(totals, formulas.larger_side_mwh, earlier, history)
        screened, accepted = uncleared > credit, Sides()
        for batch, sides in sorted(self.bids.batches(account, day).items()):
            working, together = Working(), _added(accepted, sides)
            verb = "exceeds" if screened else "is within"
            working.note(f"Uncleared exposure {money(uncleared)} {verb} credit of {money(credit)}.")
            cleared = ZERO
            for earlier in (day - timedelta(back) for back in (1, 2, 3)):
                won = self._cleared.total(account, earlier)
                cleared += priced(won, formulas.net_cleared_mwh, earlier, working)
            bids = priced(together, formulas.larger_side_mwh, day, working)
            inputs = {"bids": bids, "cleared_in_three_days": cleared}
            exposure = working.work_exactly("Exposure", formulas.virtual_exposure, **inputs)
            working.note(f"Credit available: {money(available)}.")
            # A missing price can only hide exposure, so it never undoes a rejection.
            verdict: Verdict = "accepted" if screened else "not_screened"
            if screened and exposure > available:
                verdict = "rejected"
            elif working.absent if screened else history.absent:
                verdict = "not_known"
            accepted = accepted if verdict == "rejected" else together
            result = VirtualScreening(
                unit=NO_UNIT,
                start=float(midnight(day)),
                account=account,
                batch=batch,
                operating_day=day,
                uncleared_exposure=None if history.absent else money(uncleared),
                exposure=None if working.absent else money(exposure),
                available=money(available),
                verdict=verdict,
                missing=";".join(sorted(working.absent | history.absent)),
            )
            yield result, working

    def _price(self, pnode: str, day: date, rules: ExposureRules, working: Working) -> Fraction:
        """A posted price comes first. Else it needs both prices for every hour of two months."""
        edges = np.array([midnight(day), midnight(day + timedelta(1))], float)
        posted = self._posted.of(pnode, edges).facts
        period = formulas.reference_period(day)
        key = pnode, period[0], rules.reference_percentile
        if not len(posted) and key not in self._computed:
            hours = _hours(*period)
            lmps = self._lmps.of(pnode, hours).facts
            da, rt = (
                spanned(facts, shortest_wins=True).over(hours).mean(facts["lmp"])
                for facts in (lmps.where("market", "da"), lmps.where("market", "rt"))
            )
            whole = known(da - rt).all()
            self._computed[key] = formulas.reference_price(da - rt, key[2]) if whole else None
        price = float(posted["price"][-1]) if len(posted) else self._computed[key]
        if price is not None:
            working.note(f"Reference price at {pnode} on {day}: {price:g}")
        return working.need(ReferencePrice.NAME, None if price is None else exact(price))


def _hours(first: date, after: date) -> Floats:
    return np.arange(midnight(first), midnight(after) + 1, HOUR_S, dtype=float)


def _added(*groups: Sides) -> Sides:
    total: Sides = {}
    for group in groups:
        for pnode, mwh in group.items():
            total[pnode] = total[pnode] + mwh if pnode in total else mwh
    return total
