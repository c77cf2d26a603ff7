"""Excel reads a CSV file as UTF-8 only if it starts with a byte-order mark."""

import codecs
import os
import shutil
import sys
from functools import partial
from pathlib import Path

from gridtally.ledger.whole_files import replacing

SETTING = "GRIDTALLY_CSV_BOM"


def mark_for_excel(path: Path) -> None:
    """On Windows, or as `SETTING` says. A file of plain ASCII needs no mark, and gets none."""
    if os.environ.get(SETTING, str(sys.platform == "win32")).lower() not in ("true", "1"):
        return
    with path.open("rb") as file:
        if all(chunk.isascii() for chunk in iter(partial(file.read, 1 << 20), b"")):
            return
    with replacing(path) as marked, marked.open("wb") as copy, path.open("rb") as file:
        copy.write(codecs.BOM_UTF8)
        shutil.copyfileobj(file, copy)
