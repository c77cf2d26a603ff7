"""Spans of one subject that claim the same time, and offers that are too long."""

import numpy as np

from gridtally.models.arrays import Floats
from gridtally.models.facts import Offer
from gridtally.models.facts.register import RegisterEntry
from gridtally.models.table import Table
from gridtally.models.versions import curve_numbers, rank_fields, resolve, resolve_keys, step_field


def overlapping(spans: Table) -> list[tuple[int, int]]:
    """Pairs of a span and an earlier one that it overlaps, as positions in `spans`.

    These are not overlaps: spans of different versions, since the higher corrects the lower; a
    repeat of the same span, which at worst is a conflict; and a price wholly inside another.
    Nor are entries in the register, where a later one ends an earlier.
    """
    if issubclass(spans.kind, RegisterEntry):
        return []
    starts, ends = spans["start"], spans["end"]
    if (starts[1:] >= np.maximum(starts, ends)[:-1]).all():
        return []
    choice, may_nest = resolve_keys(spans), "end" in spans.kind.KEY
    rivals = [lost for kept, lost in choice.conflicts if ends[kept] != ends[lost]]
    rows = np.append(np.arange(len(spans))[choice.winners], np.array(rivals, np.int64))
    rows = rows[spans["withdrawn"][rows] == 0]
    apart_by = [
        *rank_fields(spans.kind),
        *(name for name in spans.kind.KEY if name not in ("start", "end")),
    ]
    lanes = np.array([spans[name][rows] for name in apart_by])
    order = np.lexsort([-ends[rows], starts[rows], *lanes])
    rows, lanes = rows[order], lanes[:, order]
    new_lane = np.append(True, (lanes[:, 1:] != lanes[:, :-1]).any(axis=0))
    if (new_lane[1:] | (starts[rows[1:]] >= ends[rows[:-1]])).all():
        return []

    found: list[tuple[int, int]] = []
    still_open: list[int] = []
    for row, is_first in zip(rows.tolist(), new_lane.tolist(), strict=True):
        still_open = [] if is_first else [o for o in still_open if ends[o] > starts[row]]
        if still_open and not (may_nest and ends[row] <= ends[still_open[-1]]):
            found.append((row, still_open[-1]))
        else:
            still_open.append(row)
    return found


def rival_curves(steps: Table, files: Floats) -> list[tuple[int, int]]:
    """Pairs of a step and one in another file, where two files give one curve other steps.

    They tie, so neither can replace the other, and together they would be a curve of nobody's.
    """
    if not (step := step_field(steps.kind)) or (files == files[0]).all():
        return []
    curves: dict[tuple[float, float], dict[float, list[int]]] = {}
    for row, (curve, version, file) in enumerate(
        zip(curve_numbers(steps).tolist(), steps["version"].tolist(), files.tolist(), strict=True)
    ):
        if not steps["withdrawn"][row]:
            curves.setdefault((curve, version), {}).setdefault(file, []).append(row)
    return [
        (row, first[0])
        for first, *others in (by_file.values() for by_file in curves.values())
        for rows in others
        if {*steps[step][rows]} != {*steps[step][first]}
        for row in rows
    ]


def overlong_curves(offers: Table) -> list[tuple[int, int]]:
    """The position of a step of each curve that has too many, and how many it has."""
    if len(offers) <= Offer.MOST_STEPS:
        return []
    steps = np.arange(len(offers))[resolve(offers).winners]
    _, firsts, counts = np.unique(
        curve_numbers(offers)[steps], return_index=True, return_counts=True
    )
    over = counts > Offer.MOST_STEPS
    return list(zip(steps[firsts[over]].tolist(), counts[over].tolist(), strict=True))
