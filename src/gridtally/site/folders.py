"""Where things lie in a site's folder."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

from gridtally.models.errors import UserError

REASON_SUFFIX = ".reason.txt"


class SiteFolders:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.settings = root / "gridtally.toml"
        self.tokens = root / "tokens.toml"
        self.setup = root / "setup"
        """The register, the tag map and the mappings. They stay, and are edited in place."""
        self.inbox = root / "inbox"
        self.loaded = root / "loaded"
        self.set_aside = root / "set-aside"
        self.held = root / "held"
        self.books = root / "books"
        self.prices = root / "prices"
        self.state = root / "state"

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """By one process at a time. The claim ends with the process, however that ends."""
        for folder in (self.setup, self.inbox, self.state):
            folder.mkdir(exist_ok=True)
        with closing(sqlite3.connect(self.state / "running.lock", timeout=1)) as lock:
            try:
                lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
            except sqlite3.OperationalError:
                raise UserError(f"{self.root} is running already. Stop that one first.") from None
            yield


def free_path(path: Path) -> Path:
    """So that no earlier file is lost, a later one of its name goes in a numbered folder."""
    places = (path.parent / str(number) / path.name for number in count(2))
    return next(p for p in places if not p.exists()) if path.exists() else path


def reason_beside(path: Path) -> Path:
    return path.with_name(path.name[:200] + REASON_SUFFIX)
