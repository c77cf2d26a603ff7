"""One subject's spans, on a grid of periods."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, Mask, any_in_hour, known, sum_of_known
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.columns import subject_parts
from gridtally.models.rounding import round_mw
from gridtally.models.table import Table
from gridtally.streams.rules.steps import Pieces, spanned


class SpanSeries(NamedTuple):
    """The facts of one subject that overlap `edges`."""

    names: dict[str, str]
    """The subject, by field."""
    facts: Table
    edges: Floats

    @classmethod
    def of(cls, facts: Table, edges: Floats) -> "SpanSeries":
        overlaps = (facts["start"] < edges[-1]) & (facts["end"] > edges[0])
        facts = facts if overlaps.all() else facts.take(overlaps)
        return cls(subject_parts(facts.kind, facts.subject), facts, edges)

    def each(self, field: str) -> Iterator[tuple[str, "SpanSeries"]]:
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


def hourly_mwh(mw: Floats) -> Floats:
    """The energy of the intervals that are known; zero for an hour of none."""
    total = sum_of_known(mw, INTERVALS_PER_HOUR)
    return round_mw(np.where(known(total), total, 0.0) / INTERVALS_PER_HOUR)


def hours_lacking(mw: Floats) -> Mask:
    return any_in_hour(np.isnan(mw))
