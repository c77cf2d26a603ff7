"""The small files in which `fetch` and `publish --watch` keep their place."""

from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec import Struct, json

from gridtally.ledger.whole_files import replacing
from gridtally.models.errors import UserError

T = TypeVar("T")


class _Versioned(Struct):
    version: int


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)


def read_place(path: Path, kind: type[T], version: int) -> T:
    """An empty one, if there is no file."""
    if not path.exists():
        return kind()
    try:
        if (found := json.decode(path.read_bytes(), type=_Versioned).version) > version:
            raise UserError(f"{path} has format {found}. Upgrade gridtally to use it.")
        return json.decode(path.read_bytes(), type=kind)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise UserError(f"{path} is damaged ({error}). Delete it to start afresh.") from None
