"""The CSV lines of a ledger's first run, made from its results while they are still columns.

They wait in temporary files, in pieces. A piece has the lines that share the fields which sort
before `start`, such as a unit, for some weeks. So putting them in order takes little memory.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from gridtally.ledger.csv_text import bytes_of, csv_lines, row_order
from gridtally.ledger.rows import to_columns
from gridtally.models.arrays import Indices
from gridtally.models.clock import DAY_S
from gridtally.models.coded import Coded
from gridtally.models.results import Result
from gridtally.models.results.batches import RevisionBatch, Revisions

_PIECE_S = 32 * DAY_S
_LINES_AT_ONCE = 50_000
_LINE = np.dtype([("start", "f8"), ("tail", "i4"), ("size", "i4")])
_PIECE = np.dtype([(name, "i8") for name in ("head", "lines", "lines_at", "size", "text_at")])


class _Spooled:
    """Of one kind. A line sorts by its head, its start and its tail, which are numbered here."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.heads: dict[Any, int] = {}
        self.tails: dict[Any, int] = {}
        self.pieces: list[Any] = []

    def add(self, batch: RevisionBatch[Result]) -> None:
        fields, columns = row_order(batch.kind), to_columns(batch, 1)
        before, after = fields[: fields.index("start")], fields[fields.index("start") + 1 :]
        starts = batch.results["start"]
        heads = _numbered(self.heads, [*(columns[name] for name in before), starts // _PIECE_S])
        tails = _numbered(self.tails, [Coded.same(0, len(batch)), *(columns[n] for n in after)])
        order = heads.argsort(kind="stable")
        text = csv_lines(batch.kind, {name: cells[order] for name, cells in columns.items()})
        offsets = np.frombuffer(text.buffers()[1], np.int32)[: len(text) + 1].astype(np.int64)
        lines = np.rec.fromarrays([starts[order], tails[order], np.diff(offsets)], _LINE)
        cuts = np.flatnonzero(np.diff(heads[order], prepend=-1, append=-1))
        with self.path.open("ab") as file:
            at = file.tell()
            file.writelines((lines.tobytes(), bytes_of(text)))
        firsts, sizes = cuts[:-1], np.diff(offsets[cuts])
        places = at + firsts * _LINE.itemsize, sizes, at + lines.nbytes + offsets[firsts]
        self.pieces.append(
            np.rec.fromarrays([heads[order[firsts]], np.diff(cuts), *places], _PIECE)
        )


class Spool:
    """Each process has its own."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        folder.mkdir()
        self.kinds: dict[type[Result], _Spooled] = {}
        self.revised: set[type[Result]] = set()
        """Only the ledger knows which of these count."""

    def add(self, revisions: Revisions) -> None:
        for batch in revisions.batches:
            if not batch.are_all_first:
                self.revised.add(batch.kind)
            elif batch.kind not in self.revised:
                path = self._folder / f"{batch.kind.NAME}.lines"
                self.kinds.setdefault(batch.kind, _Spooled(path)).add(batch)


def spooled_text(kind: type[Result], spools: Sequence[Spool]) -> Iterator[Any]:
    """All that they hold of that kind, in order."""
    if not (parts := [spool.kinds[kind] for spool in spools if kind in spool.kinds]):
        return
    heads, tails = _ranks([p.heads for p in parts]), _ranks([p.tails for p in parts])
    own = [np.concatenate(part.pieces) for part in parts]
    pieces, owners = np.concatenate(own), np.arange(len(parts)).repeat([*map(len, own)])
    pieces["head"] = np.concatenate([h[p["head"]] for h, p in zip(heads, own, strict=True)])
    order = pieces["head"].argsort(kind="stable")
    pieces, owners = pieces[order], owners[order]
    firsts = np.flatnonzero(np.diff(pieces["head"], prepend=-1))
    earlier = (pieces["lines"].cumsum() - pieces["lines"])[firsts] // _LINES_AT_ONCE
    cuts = firsts[np.flatnonzero(np.diff(earlier)) + 1]
    with ExitStack() as stack:
        files = [stack.enter_context(part.path.open("rb", 0)) for part in parts]
        for some, whose in zip(np.split(pieces, cuts), np.split(owners, cuts), strict=True):
            yield _in_order(some, whose, files, tails)


def _in_order(
    pieces: Any, owners: Indices, files: Sequence[IO[bytes]], tails: list[Indices]
) -> Any:
    def read(places: Indices, sizes: Indices) -> bytes:
        found = []
        for owner, at, size in zip(owners.tolist(), places.tolist(), sizes.tolist(), strict=True):
            files[owner].seek(at)
            found.append(files[owner].read(size))
        return b"".join(found)

    text, counts = read(pieces["text_at"], pieces["size"]), pieces["lines"]
    lines = np.frombuffer(read(pieces["lines_at"], counts * _LINE.itemsize), _LINE)
    first_tails = np.cumsum([0, *map(len, tails)])[owners].repeat(counts)
    ranks = np.concatenate(tails)[first_tails + lines["tail"]]
    order = np.lexsort((ranks, lines["start"], pieces["head"].repeat(counts)))
    if (order[1:] > order[:-1]).all():
        return text
    offsets = np.append(0, lines["size"].cumsum()).astype(np.int32)
    array = pa.StringArray.from_buffers(len(lines), pa.py_buffer(offsets), pa.py_buffer(text))
    return bytes_of(array.take(order))


def _numbered(known: dict[Any, int], columns: Sequence[Any]) -> Indices:
    """A number for each row's values. Those that are new are added to `known`."""
    found = Coded.zipped([c if isinstance(c, Coded) else Coded.of_numbers(c) for c in columns])
    numbers: Indices = found.each(lambda values: known.setdefault(values, len(known)), np.int64)
    return numbers


def _ranks(numbered: Sequence[dict[Any, int]]) -> list[Indices]:
    """For each, by number: the place of that value among those of them all."""
    places = {value: place for place, value in enumerate(sorted(set().union(*numbered)))}
    return [np.array([places[value] for value in each], np.int64) for each in numbered]
