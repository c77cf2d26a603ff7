"""Excel reads a CSV file as UTF-8 only if it starts with a byte-order mark."""

import codecs
import os
import shutil
import sys
from functools import partial
from pathlib import Path

SETTING = "GRIDTALLY_CSV_BOM"


def mark_for_excel(path: Path) -> None:
    """On Windows, or as `SETTING` says. A file of plain ASCII needs no mark, and gets none."""
    if os.environ.get(SETTING, str(sys.platform == "win32")).lower() not in ("true", "1"):
        return
    marked = path.with_name(f"{path.name}.marked")
    try:
        with path.open("rb") as file:
            if all(chunk.isascii() for chunk in iter(partial(file.read, 1 << 20), b"")):
                return
            file.seek(0)
            with marked.open("wb") as copy:
                copy.write(codecs.BOM_UTF8)
                shutil.copyfileobj(file, copy)
        marked.replace(path)
    finally:
        marked.unlink(missing_ok=True)
