"""Settling a folder without keeping it, to learn what is missing for which result."""

import tempfile
from collections import defaultdict
from functools import partial
from math import inf
from pathlib import Path
from typing import NamedTuple

from gridtally.inputs.folder import Folder
from gridtally.ledger.connection import Ledger
from gridtally.ledger.findings import count_of, incomplete
from gridtally.ledger.replay.loader import load
from gridtally.ledger.replay.run import Writing, make_run
from gridtally.models.clock import day_around
from gridtally.models.doubts import absent
from gridtally.models.editions import Rulebook
from gridtally.models.progress import Progress
from gridtally.models.results import RESULTS, Line


class TrialLack(NamedTuple):
    missing: str
    results: list[str]
    """Files of results; for lines, their items."""
    subjects: list[str]
    first: float
    last: float


class Trial(NamedTuple):
    counts: dict[str, int]
    """How many results of each kind there would be."""
    items: list[str]
    lacks: list[TrialLack]
    warnings: list[str]


def try_settling(folder: Folder, rulebook: Rulebook, progress: Progress, out: Path | None) -> Trial:
    """With `out`, the folder is added to that ledger in a run that is not kept. The results are
    then those of the folder's own days."""
    span = _days_of(folder) if out else (-inf, inf)
    found: dict[str, list[tuple[str, str, float, float]]] = defaultdict(list)
    counts, items = dict[str, int](), list[str]()

    def look(db: Ledger, *_: object) -> None:
        items.extend(i for (i,) in db.rows(Line, ["item"], *span, distinct=True, order=["item"]))
        for kind in RESULTS:
            counts[kind.NAME] = count_of(db, kind, span)
            for names, *row in incomplete(db, kind, span):
                for name in absent(names):
                    found[name].append(tuple(row))

    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        loading = partial(load, folder, mode="add" if out else "restate", progress=progress)
        writing = Writing(preview=bool(out), csv_files=False, is_scratch=not out, vet=look)
        report = make_run(out or Path(scratch), rulebook, loading, folder, writing, progress, None)
    lacks = []
    for name, rows in sorted(found.items()):
        results, subjects, firsts, lasts = zip(*rows, strict=True)
        who_lacks = sorted(set(filter(None, subjects)))
        lacks.append(
            TrialLack(name, list(dict.fromkeys(results)), who_lacks, min(firsts), max(lasts))
        )
    return Trial(counts, items, lacks, report.warnings)


def _days_of(folder: Folder) -> tuple[float, float]:
    timed = [reading for reading in folder.readings if reading.first <= reading.last]
    if not timed:
        return -inf, inf
    first, last = min(each.first for each in timed), max(each.last for each in timed)
    return day_around(first)[0], day_around(max(first, last - 1))[1]
