"""Joining the tags of a unit, which report at their own times, into whole samples."""

from collections.abc import Iterator

import numpy as np

from gridtally.inputs.layouts.tags import MEASURES, TARGETS
from gridtally.models.arrays import Floats, Indices, otherwise
from gridtally.models.columns import columns_of
from gridtally.models.facts import Dispatch, Sample
from gridtally.models.parameters.data import DataRules
from gridtally.models.table import Table, positions
from gridtally.rules.steps import held

_RULES = DataRules()


class Joiner:
    """Takes each unit's resolved points a day at a time, in order."""

    def __init__(self) -> None:
        self._last: dict[tuple[str, str], Floats] = {}
        """By unit and measure, the time and value of the last point of the days before."""

    def samples(self, points: Table) -> Iterator[tuple[type[Sample], dict[str, Floats], Indices]]:
        """Each kind's fields, and the position in `points` that each sample came from."""
        measures = {MEASURES[int(code)] for code in np.unique(points["measure"])}
        for kind in dict.fromkeys(TARGETS[measure][0] for measure in sorted(measures)):
            rows = self._rows(kind, points)
            times, columns = points["time"][rows], columns_of(kind)
            fields = {
                name: np.full(len(rows), columns[name].to_number(columns[name].default))
                for name in positions(kind)
            }
            for measure, (target, field) in TARGETS.items():
                if target is kind:
                    fields[field] = self._held(points, measure, times)
            if len(rows):
                yield kind, fields | {"time": times}, rows

    def _rows(self, kind: type[Sample], points: Table) -> Indices:
        """A sample wherever a tag reports, but a dispatch case only where the basepoint changes.

        The first basepoint of a UTC day is a case too, so that a steady one does not lapse.
        """
        if kind is Dispatch:
            rows = np.flatnonzero(points["measure"] == MEASURES.index("basepoint_mw"))
            values = otherwise(points["value"][rows], 1e30)
            return rows.compress(np.diff(values, prepend=np.nan) != 0)
        codes = [code for code, measure in enumerate(MEASURES) if TARGETS[measure][0] is kind]
        rows = np.flatnonzero(np.isin(points["measure"], codes))
        return rows.compress(np.diff(points["time"][rows], prepend=np.nan) != 0)

    def _held(self, points: Table, measure: str, times: Floats) -> Floats:
        own = points.where("measure", measure)
        before = self._last.get((points.subject, measure), np.empty((2, 0)))
        series = np.hstack((before, [own["time"], own["value"]]))
        self._last[points.subject, measure] = series[:, -1:].copy()
        return held(series[0], hold_s(measure)).at(series[1], times)


def hold_s(measure: str) -> int:
    """How long a tag's value stands, if no other follows."""
    return _RULES.dispatch_hold_s if measure == "lmp_desired_mw" else _RULES.sample_hold_s
