"""An edited file replaces what it gave before, for the units and days that it still covers.

What it gave for others stays. So a file may as well be refilled with each new day.
"""

from collections import defaultdict
from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from gridtally.ledger.connection import Ledger
from gridtally.ledger.loads import StoredLoad, end_load
from gridtally.models.clock import HOUR_S, day_around
from gridtally.models.columns import SEPARATOR
from gridtally.models.facts import KINDS, Span
from gridtally.models.grouping import by
from gridtally.streams.ranges import Range, merged

_SPILL_S = 3 * HOUR_S
"""An export of a day often has the last value before it, or a block that runs past midnight.
So a file that reaches this little into a further day covers only that much of it."""
_INSTANT_S = 0.001


class _Piece(NamedTuple):
    number: int
    owner: tuple[str, str]
    """The kind, and the unit, node or account."""
    first: float
    last: float
    """The last instant of its facts. Records are for all time."""


def replace_covered(
    ledger: Ledger, run: int, load: int, earlier: list[StoredLoad], *, whole_days: bool = True
) -> None:
    """`earlier` are the loads of the same file that count. Each is ended, cut or left alone.

    Without `whole_days` it covers only its own times, as a file that is refilled each hour must.
    """
    cover = _covered if whole_days else _spanned
    covered = cover(list(_pieces(ledger, load))) if earlier else {}
    for old in earlier:
        is_whole, cuts = True, []
        for piece in _pieces(ledger, old.number):
            spans = [(a, b) for a, b in covered.get(piece.owner, ()) if a <= piece.last]
            spans = [(start, end) for start, end in spans if piece.first < end]
            is_whole &= any(start <= piece.first and piece.last < end for start, end in spans)
            cuts += [(load, piece.number, *span) for span in spans]
        if is_whole:
            end_load(ledger, run, old.number, load)
        else:
            ledger.executemany("INSERT INTO load_cuts VALUES (?, ?, ?, ?)", cuts)


def left_out(ledger: Ledger, load: int, earlier: int) -> list[str]:
    """The units, or other names, that the earlier load has and this one has not."""
    now, before = ({piece.owner for piece in _pieces(ledger, n)} for n in (load, earlier))
    return sorted({name for _, name in before - now})


def _pieces(ledger: Ledger, load: int) -> Iterator[_Piece]:
    rows = ledger.execute(
        "SELECT piece, kind, subject, first, last FROM load_pieces "
        "WHERE file IN (SELECT file FROM load_files WHERE load = ?)",
        (load,),
    )
    for number, kind, subject, first, last in rows.fetchall():
        owner = kind, subject.partition(SEPARATOR)[0]
        is_span = kind in KINDS and issubclass(
            KINDS[kind], Span
        )  # a historian's points are no input
        if first is None:
            yield _Piece(number, owner, 0, 0)
        else:
            yield _Piece(number, owner, first, last - _INSTANT_S * is_span)


def _covered(pieces: list[_Piece]) -> dict[tuple[str, str], list[Range]]:
    """By owner, from a start up to an end."""
    times = defaultdict[tuple[str, str], list[Range]](list)
    for piece in pieces:
        times[piece.owner].append((piece.first, piece.last))
    dated = [piece for piece in pieces if piece.first]
    start, end = _reach(dated) if dated else (-inf, inf)
    return {
        owner: merged(
            (max(day_around(first)[0], start), min(day_around(last)[1], end))
            if first
            else (-inf, inf)
            for first, last in spans
        )
        for owner, spans in times.items()
    }


def _spanned(pieces: list[_Piece]) -> dict[tuple[str, str], list[Range]]:
    return {
        owner: [(min(p.first for p in own), max(p.last for p in own) + _INSTANT_S)]
        for owner, own in by(pieces, lambda piece: piece.owner).items()
    }


def _reach(pieces: list[_Piece]) -> Range:
    first, last = min(piece.first for piece in pieces), max(piece.last for piece in pieces)
    (start, first_midnight), (last_midnight, end) = day_around(first), day_around(last)
    if first_midnight > last_midnight:
        return start, end
    return (
        first if first_midnight - first <= _SPILL_S else start,
        last + _INSTANT_S if last - last_midnight < _SPILL_S else end,
    )
