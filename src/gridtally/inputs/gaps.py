"""The stretches between a subject's first row and its last that no row covers."""

from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from gridtally.inputs.folder import Folder
from gridtally.models.arrays import Floats, Mask, known
from gridtally.models.columns import SEPARATOR, columns_of
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Determinant, Dispatch, Row, Sample, Signal, Telemetry
from gridtally.models.facts.register import RegisterEntry
from gridtally.models.table import Table

_VALUES: dict[type[Row], tuple[str, ...]] = {
    Telemetry: ("mw",),
    Dispatch: ("basepoint_mw", "lmp_desired_mw"),
    Signal: ("value",),
}
"""A sample with none of these came from a historian, marked bad."""


class GapSeries(Struct):
    """The rows of one kind and subject, and of one market or service where the kind has them."""

    kind: type[Row]
    name: str
    first: float
    last: float
    gaps: int = 0
    missing_s: float = 0
    longest: tuple[float, float] = (0, 0)
    resumes_at: float = 0
    """The origin of the row after the longest gap."""
    bad_samples: int = 0

    def extend(self, starts: Floats, ends: Floats, origins: Floats) -> None:
        order = starts.argsort(kind="stable")
        starts, reached = starts[order], np.maximum.accumulate(np.append(self.last, ends[order]))
        lengths = (starts - reached[:-1]).clip(min=0)
        self.gaps += int(np.count_nonzero(lengths))
        self.missing_s += float(lengths.sum())
        worst = int(lengths.argmax())
        if lengths[worst] > self.longest[1] - self.longest[0]:
            self.longest = float(reached[worst]), float(starts[worst])
            self.resumes_at = float(origins[order[worst]])
        self.last = float(reached[-1])

    def extend_past(self, bad: Mask, times: Floats, ends: Floats, origins: Floats) -> None:
        """A bad sample covers nothing, and ends the hold of the sample before it."""
        self.bad_samples += int(bad.sum())
        order = times.argsort(kind="stable")
        bad, times, ends, origins = bad[order], times[order], ends[order], origins[order]
        ends = np.where(bad, times, np.minimum(ends, np.append(times[1:], np.inf)))
        kept = ~bad
        kept[-1] = True
        self.extend(times[kept], ends[kept], origins[kept])

    @property
    def is_continuous(self) -> bool:
        """Spans that cover little of their time, as trips do, are not expected to join up."""
        is_price = "end" in self.kind.KEY and self.kind is not Determinant
        mostly = 2 * self.missing_s < self.last - self.first
        return issubclass(self.kind, Sample) or is_price or mostly


def with_gaps(folder: Folder, rulebook: Rulebook) -> list[GapSeries]:
    """Those that lack the most time come first."""
    found: dict[tuple[type[Row], str], GapSeries] = {}
    for kind, spill in folder.spills.items():
        for group in () if issubclass(kind, RegisterEntry) else spill.groups():
            for table, origins in group:
                for name, rows in _lanes(table):
                    starts = table.starts[rows]
                    ends = table.ends[rows] + _hold_s(kind, rulebook, float(starts[0]))
                    first = float(starts.min())
                    series = found.setdefault((kind, name), GapSeries(kind, name, first, first))
                    if (bad := _of_bad_quality(table)).any():
                        series.extend_past(bad, starts, ends, origins)
                    else:
                        series.extend(starts, ends, origins[rows])
    broken = [series for series in found.values() if series.gaps and series.is_continuous]
    return sorted(broken, key=lambda series: (-series.missing_s, series.name))


def _of_bad_quality(table: Table) -> Mask:
    names = _VALUES.get(table.kind, ())
    return np.asarray(np.all([~known(table[name]) for name in names], axis=0) & bool(names))


def _hold_s(kind: type[Row], rulebook: Rulebook, time: float) -> float:
    rules = rulebook.at(time).data
    if not issubclass(kind, Sample):
        return 0
    return rules.dispatch_hold_s if kind is Dispatch else rules.sample_hold_s


def _lanes(table: Table) -> Iterator[tuple[str, slice | Mask]]:
    columns = columns_of(table.kind)
    choices = [name for name in table.kind.KEY if columns[name].form == "choice"]
    subject = " / ".join(filter(None, table.subject.split(SEPARATOR)))
    if not choices:
        yield subject, slice(None)
        return
    codes = np.array([table[name] for name in choices]).T
    for lane in np.unique(codes, axis=0):
        words = (str(columns[n].from_number(code)) for n, code in zip(choices, lane, strict=True))
        yield " ".join([subject, *words]).strip(), (codes == lane).all(axis=1)
