"""Settling a folder into a scratch ledger, to learn what is missing for which result."""

import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import NamedTuple

from gridtally.inputs.folder import Folder
from gridtally.ledger import database
from gridtally.ledger.findings import count_of, incomplete
from gridtally.ledger.replay.loading import load
from gridtally.ledger.replay.run import Writing, make_run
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


def try_settling(folder: Folder, rulebook: Rulebook, progress: Progress) -> Trial:
    found: dict[str, list[tuple[str, str, float, float]]] = defaultdict(list)
    counts = {}
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        first_load = partial(load, folder, mode="restate", progress=progress)
        writing = Writing(csv_files=False, is_scratch=True)
        report = make_run(Path(scratch), rulebook, first_load, folder, writing, progress, None)
        with database.reading(Path(scratch)) as db:
            items = [item for (item,) in db.rows(Line, ["item"], distinct=True, order=["item"])]
            for kind in RESULTS:
                counts[kind.NAME] = count_of(db, kind)
                for names, *row in incomplete(db, kind):
                    for name in absent(names):
                        found[name].append(tuple(row))
    lacks = []
    for name, rows in sorted(found.items()):
        results, subjects, firsts, lasts = zip(*rows, strict=True)
        who_lacks = sorted(set(filter(None, subjects)))
        lacks.append(
            TrialLack(name, list(dict.fromkeys(results)), who_lacks, min(firsts), max(lasts))
        )
    return Trial(counts, items, lacks, report.warnings)
