"""How a line's dollars came about."""

from collections.abc import Iterator

import numpy as np

from gridtally.explain.part import Part, clock
from gridtally.explain.terms import equation, figure, traced
from gridtally.models.results import Line
from gridtally.streams.sheets.items import Item


def line_part(item: Item, line: Line, edges: list[float]) -> Part:
    """`item` is of a period of one hour, whose intervals start at `edges`."""
    if item.forfeited is not None and item.forfeited[0]:
        lines = [f"Forfeited: the score, {figure(item.inputs['score'][0])}, is under the minimum."]
    elif line.amount is None:
        lines = []
    else:
        lines = list(_arithmetic(item, edges))
    if line.missing:
        lines.append(f"Missing: {line.missing.replace(';', ', ')}")
    amount = "not known" if line.amount is None else f"{line.amount} dollars"
    return Part(f"{line.item} [{line.section}]: {amount}, to {line.account}", lines)


def _arithmetic(item: Item, edges: list[float]) -> Iterator[str]:
    rows = np.array(list(item.inputs.values())).T
    terms = [traced(item.formula, **dict(zip(item.inputs, row, strict=True))) for row in rows]
    if (rows == rows[0]).all():
        yield from equation("Amount", terms[0])
        return
    yield f"Amount = the sum over intervals of {terms[0].words}, over 12"
    for start, term in zip(edges, terms, strict=False):
        value = "left out" if np.isnan(term.value) else f"{term.figures} = {figure(term.value)}"
        yield f"  {clock(start)}  {value}"
    total = np.nansum([term.value for term in terms])
    yield f"Amount = {figure(total)} / 12 = {figure(total / 12)}"
