"""Excel reads a CSV file as UTF-8 only if it starts with a byte-order mark."""

import codecs
import os
import shutil
import sys
from functools import partial
from pathlib import Path

from gridtally.ledger.whole_files import replacing

SETTING = "GRIDTALLY_CSV_BOM"


def marks_files() -> bool:
    """On Windows, or as `SETTING` says."""
    return os.environ.get(SETTING, str(sys.platform == "win32")).lower() in ("true", "1")


def mark_for_excel(path: Path) -> None:
    """A file of plain ASCII needs no mark, and gets none."""
    if not marks_files():
        return
    with path.open("rb") as file:
        if all(chunk.isascii() for chunk in iter(partial(file.read, 1 << 20), b"")):
            return
    with replacing(path) as marked, marked.open("wb") as copy, path.open("rb") as file:
        copy.write(codecs.BOM_UTF8)
        shutil.copyfileobj(file, copy)
