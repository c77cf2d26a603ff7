"""Where things lie in a site's folder."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from gridtally.models.errors import UserError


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
