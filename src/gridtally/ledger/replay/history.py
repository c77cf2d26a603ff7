"""Opening a ledger to look at its loads."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gridtally.ledger import adoption, database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.errors import UserError


@contextmanager
def with_loads(out: Path) -> Iterator[Ledger]:
    """To read. Any facts that came without a load are first made into loads.

    If the ledger cannot be written just now, it is read as it is, and those facts have no origin.
    """
    with database.reading(out) as db:
        if not adoption.has_strays(db):
            yield db
            return
    with suppress(UserError, PermissionError), database.writing(out) as db:
        adoption.adopt(db, LedgerStore(db))
    with database.reading(out) as db:
        yield db
