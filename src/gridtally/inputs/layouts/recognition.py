"""Deciding what a table is. Our own files go by their names, and others by their headers."""

from itertools import zip_longest

from gridtally.inputs.formats.batches import Heading
from gridtally.inputs.formats.msrs import is_from_pjm, likely_header
from gridtally.inputs.formats.sources import NotATableError
from gridtally.inputs.layouts import (
    historian,
    lmps,
    market_totals,
    operations,
    own,
    services,
    signal_grid,
    unit_reports,
)
from gridtally.inputs.layouts.layout import Context, Layout, Recogniser
from gridtally.inputs.layouts.mapped import mapped_layout
from gridtally.inputs.problems import quoted
from gridtally.models.facts import Determinant, Fact

RECOGNISERS: tuple[Recogniser, ...] = (
    lmps.data_miner_lmps,
    lmps.gridstatus_lmps,
    services.market_results,
    services.price_report,
    services.ancillary_prices,
    operations.mileage,
    market_totals.uplift_rates,
    market_totals.balancing_ratios,
    operations.assessment_intervals,
    operations.metered_load,
    operations.reserve_events,
    unit_reports.gateway_awards,
    historian.long_export,
    historian.wide_export,
    signal_grid.signal_grid,
)


def recognise(headings: list[Heading], context: Context) -> list[tuple[Heading, Layout]]:
    """Several mappings may each read a part of one table."""
    kind = own.kind_named(context.place.labels)
    ours = _as_own(kind, headings) if kind else []
    if mapped := by_mappings(headings, context, kind if ours else None):
        return _with_known_determinants(mapped, context)
    if ours:
        return ours
    if known := _built_in(headings, context):
        return known
    if kind:
        # A workbook named for its kind may hold notes on its other sheets.
        by_book_alone = context.place.book and not own.kind_named(context.place.labels[:1])
        if not by_book_alone or any(own.likeness(kind, heading) > 1 for heading in headings):
            raise own.mismatch(kind, headings)
    raise NotATableError(f"is not an input, so it was not read{_hint(headings)}")


def _built_in(headings: list[Heading], context: Context) -> list[tuple[Heading, Layout]]:
    """One table may give both the market's prices and a unit's determinants."""
    for heading in headings:
        first = next(filter(None, (each(heading, context) for each in RECOGNISERS)), None)
        if found := list(filter(None, (first, unit_reports.unit_report(heading, context)))):
            return [(heading, layout) for layout in found]
    return []


def _with_known_determinants(
    mapped: list[tuple[Heading, Layout]], context: Context
) -> list[tuple[Heading, Layout]]:
    """Mapping one more of a report's determinants does not lose those that we know by name."""
    header, first = mapped[0]
    only_adds = all(layout.title.startswith(Determinant.NAME) for _, layout in mapped)
    if not (only_adds and (known := _built_in([header], context))):
        return mapped
    read = {header.cells[place] for _, layout in known for place in layout.positions.values()}
    first = first._replace(unread=[cell for cell in first.unread if cell not in read])
    return [(header, first), *mapped[1:], *known]


def _as_own(kind: type[Fact], headings: list[Heading]) -> list[tuple[Heading, Layout]]:
    pairs = zip_longest(headings, headings[1:])
    for header, below in sorted(pairs, key=lambda pair: -own.likeness(kind, pair[0])):
        if layout := own.own_layout(kind, header, below):
            return [(header, layout)]
    return []


def by_mappings(
    headings: list[Heading], context: Context, fits: type[Fact] | None = None
) -> list[tuple[Heading, Layout]]:
    """A mapping that names the file outranks those that go by its header alone.

    Those leave alone a table that `fits` another kind as it stands.
    """
    named: list[tuple[Heading, Layout]] = []
    others: list[tuple[Heading, Layout]] = []
    for name, mapping in context.mappings.items():
        wanted = (
            mapping.is_named_for(context.place) if mapping.files else fits in (None, mapping.kind)
        )
        title = f"{mapping.holds}, by the mapping {quoted(name)}"
        for header in headings if wanted else ():
            if layout := mapped_layout(title, mapping.kind, mapping, header):
                (named if mapping.files else others).append((header, layout))
                break
    return _unread_by_all(named or others)


def _unread_by_all(found: list[tuple[Heading, Layout]]) -> list[tuple[Heading, Layout]]:
    """The first layout names the columns that none of them reads."""
    unread = [
        c
        for _, first in found[:1]
        for c in first.unread
        if all(c in each.unread for _, each in found)
    ]
    return [
        (header, layout._replace(unread=() if place else unread))
        for place, (header, layout) in enumerate(found)
    ]


def _hint(headings: list[Heading]) -> str:
    if not headings:
        return "; it is empty"
    if is_from_pjm(likely_header(headings)):
        return "; gridtally reconcile compares PJM's dollars, and gridtally init drafts a mapping"
    for heading in headings[:5]:
        alike = [
            kind
            for kind in own.FILE_KINDS.values()
            if heading.has(*own.required(kind))
            and own.likeness(kind, heading) == len(heading.cells)
        ]
        if alike:
            return f"; if it holds {alike[0].NAME}, start its name with that word"
        if len(heading.cells) > 1 and heading.first(*historian.TIME_NAMES[:-1]):
            return "; if it is a historian export, list its tags in tags.csv"
    return "; if it is yours, gridtally init drafts a mapping" * (len(headings[-1].cells) > 1)
