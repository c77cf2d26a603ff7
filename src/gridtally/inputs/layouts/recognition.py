"""Deciding what a table is. Our own files go by their names, and all others by their headers."""

from gridtally.inputs.formats.batches import Heading
from gridtally.inputs.formats.opening import NotATableError
from gridtally.inputs.layouts import historian, lmps, operations, own, services, signal_grid
from gridtally.inputs.layouts.layout import Context, Layout, Recogniser

RECOGNISERS: tuple[Recogniser, ...] = (
    lmps.data_miner_lmps,
    lmps.gridstatus_lmps,
    services.market_results,
    services.price_report,
    services.ancillary_prices,
    operations.mileage,
    operations.assessment_intervals,
    operations.metered_load,
    operations.reserve_events,
    historian.long_export,
    historian.wide_export,
    signal_grid.signal_grid,
)


def recognise(headings: list[Heading], context: Context) -> tuple[Heading, Layout]:
    kind = own.kind_named(context.place.labels)
    fitting = [h for h in headings if kind and h.has(*own.required(kind))]
    if kind and fitting:
        header = max(fitting, key=lambda heading: own.likeness(kind, heading))
        return header, own.own_layout(kind, header)
    for heading in headings:
        for recogniser in RECOGNISERS:
            if layout := recogniser(heading, context):
                return heading, layout
    if kind:
        # A workbook named for its kind may hold notes on its other sheets.
        by_book_alone = context.place.book and not own.kind_named(context.place.labels[:1])
        if not by_book_alone or any(own.likeness(kind, heading) > 1 for heading in headings):
            raise own.mismatch(kind, headings)
    raise NotATableError(f"is not an input, so it was not read{_hint(headings)}")


def _hint(headings: list[Heading]) -> str:
    if not headings:
        return "; it is empty"
    for heading in headings[:5]:
        alike = [
            kind
            for kind in own.FILE_KINDS.values()
            if heading.has(*own.required(kind))
            and own.likeness(kind, heading) == len(heading.cells)
        ]
        if alike:
            return f"; if it holds {alike[0].NAME}, start its name with that word"
        if len(heading.cells) > 1 and heading.first("time", "timestamp", "datetime"):
            return "; if it is a historian export, list its tags in tags.csv"
    return ""
