"""The list of loads. A load is the facts that one file or frame brought in one run."""

from collections import Counter
from math import inf
from typing import Literal, NamedTuple, TypeAlias

from gridtally.ledger.connection import Ledger

State: TypeAlias = Literal["counts", "replaced", "undone"]


class StoredLoad(NamedTuple):
    number: int
    run: int
    loaded_at: int
    folder: str
    """Empty if the facts came from topics, or from a ledger that kept no loads."""
    file: str
    """Empty for a load that only takes the place of files that have gone."""
    digest: str
    """SHA-256 of the file; empty for a frame."""
    replaces: tuple[float, float] | None
    """A span in which earlier runs' facts of its kinds no longer count."""
    facts: Counter[str]
    """By kind."""
    first: float | None
    last: float | None
    paths: frozenset[str]
    state: State
    ended_by: int | None
    """The load that replaced it, or the run that undid it."""


def loads(ledger: Ledger, as_of_run: float = inf) -> dict[int, StoredLoad]:
    """By number. A load that was replaced counts again once its successor is undone."""
    ends = ledger.execute(
        "SELECT load, run, replaced_by FROM load_ends WHERE run <= ?", (as_of_run,)
    ).fetchall()
    undone = {load: run for load, run, successor in ends if successor is None}
    replaced = {load: by for load, _, by in ends if by is not None and by not in undone}
    files: dict[int, list[tuple[str, str, int, float, float]]] = {}
    for load, *file in ledger.execute(
        "SELECT load, kind, path, facts, first, last FROM load_files"
    ):
        files.setdefault(load, []).append(tuple(file))
    found = {}
    for number, run, loaded_at, folder, name, digest, start, end in ledger.execute(
        "SELECT load, run, ifnull(started_at, 0), folder, file, digest, replaces_start, "
        "replaces_end FROM loads LEFT JOIN runs USING (run) WHERE run <= ? ORDER BY load",
        (as_of_run,),
    ):
        own, facts = files.get(number, []), Counter[str]()
        for kind, _, count, *_ in own:
            facts[kind] += count
        times = [time for file in own for time in file[3:] if time is not None]
        found[number] = StoredLoad(
            *(number, run, loaded_at, folder, name, digest),
            replaces=None if start is None else (start, end),
            facts=facts,
            first=min(times, default=None),
            last=max(times, default=None),
            paths=frozenset(file[1] for file in own),
            state="undone" if number in undone else "replaced" if number in replaced else "counts",
            ended_by=undone.get(number, replaced.get(number)),
        )
    return found


def counting(ledger: Ledger, as_of_run: float = inf) -> dict[int, StoredLoad]:
    return {n: load for n, load in loads(ledger, as_of_run).items() if load.state == "counts"}


def undone_runs(ledger: Ledger) -> set[int]:
    """Those whose loads have all been undone."""
    every = loads(ledger).values()
    return {load.run for load in every} - {load.run for load in every if load.state != "undone"}


def add_load(
    ledger: Ledger,
    run: int,
    folder: str,
    file: str,
    digest: str = "",
    replaces: tuple[float, float] | None = None,
) -> int:
    row = run, folder, file, digest, *(replaces or (None, None))
    return int(
        ledger.execute("INSERT INTO loads VALUES (NULL, ?, ?, ?, ?, ?, ?)", row).lastrowid or 0
    )


def end_load(ledger: Ledger, run: int, load: int, replaced_by: int | None = None) -> None:
    """With no successor, it is undone."""
    ledger.execute("INSERT INTO load_ends VALUES (?, ?, ?)", (load, run, replaced_by))
