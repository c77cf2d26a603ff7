"""Telling the files that gridtally wrote from a user's own of the same name."""

from collections.abc import Callable, Sequence
from pathlib import Path

from gridtally.models.errors import UserError

_HEAD_BYTES = 4096


def first_text(path: Path) -> str:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES).decode("utf-8-sig", "replace")


def has_header(columns: Sequence[str], through: str = "") -> Callable[[Path], bool]:
    """An earlier release's file may lack the columns after `through`."""
    least = columns.index(through) + 1 if through else len(columns)

    def is_ours(path: Path) -> bool:
        found = first_text(path).partition("\n")[0].rstrip("\r").split(",")
        return len(found) >= least and set(found) <= set(columns)

    return is_ours


def is_users(path: Path, is_ours: Callable[[Path], bool]) -> bool:
    return path.is_file() and path.stat().st_size > 0 and not is_ours(path)


def refuse_users(path: Path, is_ours: Callable[[Path], bool]) -> None:
    if is_users(path, is_ours):
        raise UserError(
            f"{path} is not as gridtally wrote it, and would be overwritten. "
            "Rename it, or choose another folder."
        )
