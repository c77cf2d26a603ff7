"""Files that would move many settled dollars. They wait in `held/` for a person's word."""

import hashlib
import shutil
import time
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

from msgspec import Struct

from gridtally.explain.completeness.expectations import INPUTS
from gridtally.inputs.problems import printable
from gridtally.ledger.connection import Ledger
from gridtally.ledger.line_changes import settled_moves
from gridtally.ledger.line_totals import last_start
from gridtally.ledger.provenance import ChangeCount
from gridtally.models.clock import HOUR_S
from gridtally.models.errors import UserError
from gridtally.models.facts import MeterReading, ServicePrice, Signal
from gridtally.models.money import dollars, in_dollars
from gridtally.site.folders import REASON_SUFFIX, SiteFolders, free_path, reason_beside
from gridtally.site.logbook import Kind, Logbook

_FILLING = {wanted.kind for wanted in INPUTS} - {MeterReading} | {ServicePrice, Signal}
"""New facts of these kinds only fill a gap. A new meter reading takes the place of telemetry."""
_NAMED = 5


class HoldError(UserError):
    """It undoes the run."""


class HeldFile(Struct, frozen=True):
    name: str
    """Its path under `held/`."""
    reason: str


def may_move_dollars(db: Ledger, counts: Sequence[ChangeCount]) -> bool:
    settled_until = (last_start(db) or -HOUR_S) + HOUR_S
    return any(
        (count.changed or count.removed or count.kind not in _FILLING)
        and (count.first or 0) < settled_until
        for count in counts
    )


def refuse_large_moves(db: Ledger, run: int, limit: float) -> None:
    """Each unit's day counts by its size, so that a gain and a loss do not hide each other."""
    moves = sorted(settled_moves(db, run), key=lambda move: -abs(move[-1]))
    if (moved := dollars(sum(abs(move[-1]) for move in moves))) <= Decimal(str(limit)):
        return
    lines = [f"It would move settled dollars by {in_dollars(moved)}. The limit is ${limit:,.0f}."]
    for account, unit, day, cents in moves[:_NAMED]:
        names = ", ".join(dict.fromkeys(filter(None, (day, unit, account))))
        lines.append(f"  {printable(names)}: {in_dollars(dollars(cents), signed=True)}")
    lines += [f"  and {len(moves) - _NAMED:,} more"] * bool(moves[_NAMED:])
    raise HoldError("\n".join(lines))


def held_files(folders: SiteFolders) -> list[HeldFile]:
    found = (path for path in sorted(folders.held.rglob("*")) if path.is_file())
    return [
        HeldFile(path.relative_to(folders.held).as_posix(), _reason(path))
        for path in found
        if not path.name.endswith(REASON_SUFFIX)
    ]


def decide(folders: SiteFolders, logbook: Logbook, name: str, by: str, *, approve: bool) -> None:
    """An approved file goes back to the inbox, and is let through once if it is still the same."""
    named = [each.name for each in held_files(folders) if name in (each.name, Path(each.name).name)]
    if name not in named and len(named) != 1:
        said = f"Say which: {', '.join(named)}." if named else "List them with: gridtally held SITE"
        raise UserError(
            f'{"Several files" if named else "No files"} named "{name}" are held. {said}'
        )
    path = folders.held / (name := name if name in named else named[0])
    with path.open("rb") as content:
        digest = hashlib.file_digest(content, "sha256").hexdigest()
    kind: Kind = "approved" if approve else "rejected"
    said = printable(f"{name} was {kind}" + f" by {by}" * bool(by))
    logbook.write(kind, printable(name), said, str(time.time()), digest=digest)
    target = free_path((folders.inbox if approve else folders.set_aside) / name)
    target.parent.mkdir(parents=True, exist_ok=True)
    if not approve:
        reason_beside(target).write_text(f"{said}.\n{_reason(path)}\n", "utf-8")
    shutil.move(path, target)
    reason_beside(path).unlink(missing_ok=True)


def is_approved(logbook: Logbook, digest: str) -> bool:
    return [entry.kind for entry in logbook.with_digest(digest)][-1:] == ["approved"]


def _reason(path: Path) -> str:
    """Less its first line, which names the file."""
    try:
        return reason_beside(path).read_text("utf-8", "replace").partition("\n")[2].rstrip()
    except FileNotFoundError:
        return ""
