"""Keeping the CSV files of results in `books/` up to date, at a small share of the site's time."""

import asyncio
import logging
import time

from gridtally.control_room.web.room import Room
from gridtally.ledger import database
from gridtally.ledger.csv_export import StagedFiles, export_results
from gridtally.models.errors import UserError
from gridtally.models.progress import quiet

log = logging.getLogger(__name__)

_LEDGER_BYTES_PER_S = 250_000
"""They are written whole, so a larger ledger's wait longer: an hour, at 900 MB."""
_MOST_BYTES_AT_THE_END = 200_000_000


class CsvFiles:
    def __init__(self, room: Room) -> None:
        self._room, self._written = room, -1

    async def keep_current(self) -> None:
        at = time.monotonic()
        while True:
            await asyncio.sleep(0.5)
            size = (self._room.out / database.FILE_NAME).stat().st_size
            if self._is_stale() and time.monotonic() > at + size / _LEDGER_BYTES_PER_S:
                try:
                    await self.write()
                except (UserError, OSError) as error:  # as when Excel has one open
                    log.warning("The CSV files will be written later. %s", error)
                    await asyncio.sleep(60)
                at = time.monotonic()

    async def write(self) -> None:
        version = self._room.results_version
        await asyncio.to_thread(self._write)
        self._written = version

    def write_at_the_end(self) -> None:
        """Unless that would hold up a restart."""
        size = (self._room.out / database.FILE_NAME).stat().st_size
        if self._is_stale() and size < _MOST_BYTES_AT_THE_END:
            self._write()

    def _is_stale(self) -> bool:
        return self._room.results_version != self._written

    def _write(self) -> None:
        files = StagedFiles(self._room.out)
        try:
            with database.reading(self._room.out) as db:
                export_results(db, files, quiet)
            files.publish()
        finally:
            files.discard()
