"""The units that a pipeline accepts, if it is limited to a list."""

import csv
import logging
from pathlib import Path

from gridtally.models.errors import UserError

log = logging.getLogger(__name__)


class ListedUnits:
    """A CSV file with a `unit` column, such as units.csv."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._changed_at, self.names = path.stat().st_mtime_ns, _read(path)

    def reread(self) -> None:
        """A file that is half written or gone leaves the list as it was."""
        try:
            if (changed_at := self._path.stat().st_mtime_ns) != self._changed_at:
                self._changed_at = changed_at
                self.names = _read(self._path)
        except (OSError, UserError) as error:
            log.warning("The listed units stay as they were: %s", error)


def _read(path: Path) -> set[str]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            names = {(row.get("unit") or "").strip() for row in csv.DictReader(file)} - {""}
    except (UnicodeError, csv.Error) as error:
        raise UserError(f"{path}: expected a UTF-8 CSV file ({error})") from None
    if not names:
        raise UserError(f"{path} lists no unit; expected a CSV file with a column named unit.")
    return names
