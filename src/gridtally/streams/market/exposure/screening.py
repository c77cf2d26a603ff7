"""Screening a day's virtual bids, batch by batch. III.B and III.C."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from gridtally.calculators.exact import ZERO, Trail, exact, money
from gridtally.calculators.exposure import virtual_bids as formulas
from gridtally.calculators.steps import spanned
from gridtally.models.arrays import Floats, known
from gridtally.models.clock import HOUR_S, midnight
from gridtally.models.columns import SEPARATOR
from gridtally.models.facts import Lmp, Row
from gridtally.models.facts.accounts import Virtual
from gridtally.models.facts.exposure import ReferencePrice, VirtualBid
from gridtally.models.parameters.exposure import ExposureRules
from gridtally.models.results.exposure import Verdict, VirtualScreening
from gridtally.models.results.market import NO_UNIT
from gridtally.streams.market.spans import series_of
from gridtally.streams.market.terms import by
from gridtally.streams.store import Store

Sides: TypeAlias = dict[str, Floats]
"""By node, the MWh bid and the MWh offered in each hour."""
_SIDES = ("decrement", "increment")


class Screen:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._computed: dict[tuple[str, date, float], float | None] = {}
        self._subjects: dict[type[Row], dict[str, list[str]]] = {
            kind: by(sorted(store.subjects(kind)), lambda s: s.partition(SEPARATOR)[0])
            for kind in (VirtualBid, Virtual)
        }

    def batches(self, account: str, day: date) -> dict[int, Sides]:
        return self._read(VirtualBid, account, day)

    def screen(
        self,
        account: str,
        day: date,
        credit: Fraction,
        available: Fraction,
        rules: ExposureRules,
    ) -> Iterator[tuple[VirtualScreening, Trail]]:
        """`credit` is all that is not set aside. A rejected batch leaves the others standing."""

        def priced(sides: Sides, mwh: Callable[..., Fraction], on: date, trail: Trail) -> Fraction:
            at_nodes = ((pnode, mwh(*values)) for pnode, values in sorted(sides.items()))
            return sum((q * self._price(n, on, rules, trail) for n, q in at_nodes if q), ZERO)

        history, uncleared, cleared = Trail(), ZERO, ZERO
        for earlier in (day - timedelta(back) for back in (1, 2)):
            bid, won = (_added(*self._read(k, account, earlier).values()) for k in self._subjects)
            left = {n: np.maximum(mwh - won.get(n, 0), 0) for n, mwh in bid.items()}
            totals = {n: mwh.sum(axis=1, keepdims=True) for n, mwh in left.items()}
            uncleared += priced(totals, formulas.larger_side_mwh, earlier, history)
        screened, accepted = uncleared > credit, Sides()
        for batch, sides in sorted(self.batches(account, day).items()):
            trail, together = Trail(), _added(accepted, sides)
            verb = "exceeds" if screened else "is within"
            trail.note(f"Uncleared exposure {money(uncleared)} {verb} credit of {money(credit)}.")
            cleared = ZERO
            for earlier in (day - timedelta(back) for back in (1, 2, 3)):
                won = _added(*self._read(Virtual, account, earlier).values())
                cleared += priced(won, formulas.net_cleared_mwh, earlier, trail)
            bids = priced(together, formulas.larger_side_mwh, day, trail)
            inputs = {"bids": bids, "cleared_in_three_days": cleared}
            exposure = trail.work("Exposure", formulas.virtual_exposure, **inputs)
            trail.note(f"Credit available: {money(available)}.")
            # A missing price can only hide exposure, so it never undoes a rejection.
            verdict: Verdict = "accepted" if screened else "not_screened"
            if screened and exposure > available:
                verdict = "rejected"
            elif trail.missing if screened else history.missing:
                verdict = "not_known"
            accepted = accepted if verdict == "rejected" else together
            result = VirtualScreening(
                unit=NO_UNIT,
                start=float(midnight(day)),
                account=account,
                batch=batch,
                operating_day=day,
                uncleared_exposure=None if history.missing else money(uncleared),
                exposure=None if trail.missing else money(exposure),
                available=money(available),
                verdict=verdict,
                missing=";".join(sorted(trail.missing | history.missing)),
            )
            yield result, trail

    def _read(self, kind: type[Row], account: str, day: date) -> dict[int, Sides]:
        edges, found = _hours(day, day + timedelta(1)), defaultdict[int, Sides](dict)
        for subject in self._subjects[kind].get(account, ()):
            series = series_of(self._store, kind, subject, edges)
            for row, side in enumerate(_SIDES):
                facts, pnode = series.facts.where("kind", side), series.names["pnode"]
                batches = facts["batch"] if kind is VirtualBid else np.ones(len(facts))
                for batch in np.unique(batches).tolist():
                    own = facts.take(batches == batch)
                    mwh = found[int(batch)].setdefault(pnode, np.zeros((2, len(edges) - 1)))
                    mwh[row] += spanned(own).over(edges).spread(own["mw"])
        return found

    def _price(self, pnode: str, day: date, rules: ExposureRules, trail: Trail) -> Fraction:
        """A posted price comes first. Else it needs both prices for every hour of two months."""
        edges = np.array([midnight(day), midnight(day + timedelta(1))], float)
        posted = series_of(self._store, ReferencePrice, pnode, edges).facts
        period = formulas.reference_period(day)
        key = pnode, period[0], rules.reference_percentile
        if not len(posted) and key not in self._computed:
            hours = _hours(*period)
            lmps = series_of(self._store, Lmp, pnode, hours).facts
            da, rt = (
                spanned(facts, shortest_wins=True).over(hours).mean(facts["lmp"])
                for facts in (lmps.where("market", "da"), lmps.where("market", "rt"))
            )
            whole = known(da - rt).all()
            self._computed[key] = formulas.reference_price(da - rt, key[2]) if whole else None
        price = float(posted["price"][-1]) if len(posted) else self._computed[key]
        if price is not None:
            trail.note(f"Reference price at {pnode} on {day}: {price:g}")
        return trail.need(ReferencePrice.NAME, None if price is None else exact(price))


def _hours(first: date, after: date) -> Floats:
    return np.arange(midnight(first), midnight(after) + 1, HOUR_S, dtype=float)


def _added(*groups: Sides) -> Sides:
    total: Sides = {}
    for group in groups:
        for pnode, mwh in group.items():
            total[pnode] = total[pnode] + mwh if pnode in total else mwh
    return total
