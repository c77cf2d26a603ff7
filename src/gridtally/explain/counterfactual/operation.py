"""The facts of a unit that operated otherwise. Masks and values are by the frame's intervals."""

from collections.abc import Callable

import numpy as np

from gridtally.calculators.units.output import Energy
from gridtally.models.arrays import Floats, Mask, any_in_hour, each_interval, known, runs_of
from gridtally.models.clock import INTERVAL_S, INTERVALS_PER_HOUR, MINUTE_S
from gridtally.models.facts import Determinant, Dispatch, MeterReading, Row, Span, Telemetry
from gridtally.models.parameters.data import DataRules
from gridtally.models.table import Table, positions
from gridtally.models.versions import key_order
from gridtally.streams.rules.frames import Frame
from gridtally.streams.store import Store


class Operation:
    """It rewrites one unit's facts in `store`, which should be an `Overlay`."""

    def __init__(self, store: Store, frame: Frame, unit: str) -> None:
        self._store, self._edges, self._unit = store, frame.edges, unit

    def run_at(self, mw: Floats, during: Mask, data: DataRules) -> None:
        """PJM asked for these MW, and the unit gave them."""
        starts, unit = self._edges[:-1][during], self._unit
        offsets = np.arange(0, INTERVAL_S, data.sample_hold_s)
        times, held_mw = (starts[:, None] + offsets).ravel(), mw[during].repeat(len(offsets))
        samples = _rows(Telemetry(unit, 0, 0), time=times, mw=held_mw)
        self._splice(samples, during, data.sample_hold_s)
        asked = dict.fromkeys(("basepoint_mw", "output_mw", "lmp_desired_mw"), mw[during])
        case = Dispatch(unit, 0, 0, look_ahead_min=INTERVAL_S / MINUTE_S)
        self._splice(_rows(case, time=starts, **asked), during, data.dispatch_hold_s)
        if unit in self._store.subjects(Determinant):
            self._rewrite(Determinant, lambda old: [old.take(~self._outdated(old, during))])

    def meter(self, mw: Floats, during: Mask, energy: Energy, row: int) -> None:
        """A reading may span an hour, so its other intervals each get one of what they had."""
        hours = each_interval(any_in_hour(during))
        if not (read := hours & known(energy.mw[row])).any():
            return
        starts, mwh = self._edges[:-1][read], np.where(during, mw, energy.mw[row])[read]
        fields = {"start": starts, "end": starts + INTERVAL_S, "mwh": mwh / INTERVALS_PER_HOUR}
        new = _rows(MeterReading(self._unit, 0, 0, 0), **fields)
        self._rewrite(MeterReading, lambda old: [old.take(~self._among(old.starts, hours)), new])

    def amend(self, kind: type[Span], during: Mask, change: Callable[[Table], Table]) -> None:
        """`change` gives what becomes of the spans within `during`, which are cut to fit it."""

        def amended(old: Table) -> list[Table]:
            pieces = cut(old, self._edges[np.ravel(runs_of(during))])
            within = self._among(pieces.starts, during)
            return [pieces.take(~within), change(pieces.take(within))]

        if during.any() and self._unit in self._store.subjects(kind):
            self._rewrite(kind, amended)

    def _outdated(self, determinants: Table, during: Mask) -> Mask:
        """PJM's own figures for what the unit was asked and gave, in intervals or their hours."""
        starts, hours = determinants.starts, each_interval(any_in_hour(during))
        is_hourly = determinants.ends - starts > INTERVAL_S
        kept = [determinants.code("determinant", name) for name in ("score", "mileage_ratio")]
        within = np.where(is_hourly, self._among(starts, hours), self._among(starts, during))
        return np.asarray(within & ~np.isin(determinants["determinant"], kept))

    def _splice(self, new: Table, during: Mask, hold_s: float) -> None:
        """Where `during` ends, the sample that held then is given again."""
        ends = self._edges[[stop for _, stop in runs_of(during)]]
        kind, length_s = new.kind, new.kind.SLOT_S
        old = self._facts(kind)
        rows = old.starts.searchsorted(ends, "right") - 1
        age_s = ends - np.append(old.starts, -np.inf)[rows]
        holds = (age_s > 0) & (age_s < hold_s)
        resumed = with_fields(old.take(rows[holds]), time=ends[holds])
        # Samples are many, so only the slots that change are taken apart.
        near = old.take(old.in_slots(np.unique(np.append(new.starts, ends) // length_s) * length_s))
        parts = near.take(~self._among(near.starts, during)), new, resumed
        both = Table.joined(kind, self._unit, [part.compacted() for part in parts if len(part)])
        for slot, block in both.take(key_order(both)).slots():
            self._store.put_block(slot, block)

    def _facts(self, kind: type[Row]) -> Table:
        """Whole slots are replaced, so a slot's margin on each side is read too."""
        start, end = self._edges[0] - kind.SLOT_S, self._edges[-1] + kind.SLOT_S
        return self._store.tables(kind, [self._unit], start, end)[0]

    def _rewrite(self, kind: type[Row], parts: Callable[[Table], list[Table]]) -> None:
        new = Table.joined(kind, self._unit, parts(old := self._facts(kind)))
        before, after = dict(old.slots()), dict(new.take(key_order(new)).slots())
        for slot in before.keys() | after.keys():
            block = after.get(slot, Table(kind, self._unit))
            if slot not in before or not block.same_as(before[slot]):
                self._store.put_block(slot, block)

    def _among(self, times: Floats, during: Mask) -> Mask:
        padded = np.concatenate(([False], during, [False]))
        return np.asarray(padded[self._edges.searchsorted(times, "right")])


def with_fields(table: Table, **fields: Floats) -> Table:
    data = np.array(table.data)
    for name, values in fields.items():
        data[positions(table.kind)[name]] = values
    return Table(table.kind, table.subject, data)


def cut(spans: Table, edges: Floats) -> Table:
    """Each span in pieces, of which none crosses an edge."""
    first, last = edges.searchsorted(spans.starts, "right"), edges.searchsorted(spans.ends)
    counts = last - first + 1
    rows = np.arange(len(spans)).repeat(counts)
    places = first[rows] + np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
    bounds, pieces = np.concatenate(([-np.inf], edges, [np.inf])), spans.take(rows)
    start, end = bounds[places], bounds[places + 1]
    return with_fields(pieces, start=np.fmax(pieces.starts, start), end=np.fmin(pieces.ends, end))


def _rows(like: Row, **fields: Floats) -> Table:
    count = len(next(iter(fields.values())))
    return with_fields(Table.of([like]).take(np.zeros(count, np.int64)), **fields)
