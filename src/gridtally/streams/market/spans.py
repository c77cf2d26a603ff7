"""Reading span facts of every subject onto a period's five-minute grid."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridtally.calculators.steps import Pieces, spanned
from gridtally.models.arrays import Floats, Mask, known, sum_of_known
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.columns import subject_parts
from gridtally.models.facts import Row
from gridtally.models.rounding import round_mw
from gridtally.models.table import Table
from gridtally.streams import lookup
from gridtally.streams.store import Store


class Series(NamedTuple):
    """The facts of one subject that overlap a period."""

    names: dict[str, str]
    """The subject, by field."""
    facts: Table
    edges: Floats

    def each(self, field: str) -> Iterator[tuple[str, "Series"]]:
        """Split by a choice that is part of the facts' key."""
        _, firsts = np.unique(self.facts[field], return_index=True)
        for row in firsts.tolist():
            choice = str(getattr(self.facts.fact(row), field))
            yield choice, self._replace(facts=self.facts.where(field, choice))

    def pieces(self) -> Pieces:
        return spanned(self.facts).over(self.edges)

    def mw(self, field: str = "mw") -> Floats:
        """By interval. Where there is no fact there is no award."""
        return round_mw(self.pieces().spread(self.facts[field]))

    def holds(self) -> Mask:
        return spanned(self.facts).first_row_in(self.edges) >= 0

    def hours_held(self) -> Floats:
        """The share of each hour."""
        return hourly_mwh(self.holds().astype(float))


def series_of(store: Store, kind: type[Row], subject: str, edges: Floats) -> Series:
    facts = lookup.rows(store, kind, subject, edges[0], edges[-1])
    facts = facts.take((facts["start"] < edges[-1]) & (facts["end"] > edges[0]))
    return Series(subject_parts(kind, subject), facts, edges)


def all_series(store: Store, kind: type[Row], edges: Floats) -> list[Series]:
    found = (series_of(store, kind, subject, edges) for subject in sorted(store.subjects(kind)))
    return [series for series in found if len(series.facts)]


def hourly_mwh(mw: Floats) -> Floats:
    """The energy of the intervals that are known; zero for an hour of none."""
    total = np.nan_to_num(sum_of_known(mw, INTERVALS_PER_HOUR))
    return round_mw(total / INTERVALS_PER_HOUR)


def hours_lacking(mw: Floats) -> Mask:
    return np.asarray(~known(mw).reshape(-1, INTERVALS_PER_HOUR).all(axis=1))
