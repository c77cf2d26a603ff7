"""The units that a pipeline accepts, if it is limited to a list."""

import logging
from pathlib import Path

from gridtally.inputs.conventions import UNSTATED
from gridtally.inputs.formats.batches import Source
from gridtally.inputs.formats.sources import Input, Place
from gridtally.inputs.problems import Problems
from gridtally.inputs.rows import OPTIONAL_TEXT, Reader
from gridtally.inputs.tables import not_found, read_tables
from gridtally.models.errors import UserError

log = logging.getLogger(__name__)


class ListedUnits:
    """A table with a `unit` column, such as units.csv."""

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
    names = set[str]()

    def take(place: Place, source: Source, problems: Problems) -> None:
        if not (header := next((h for h in source.headings if h.has("unit")), None)):
            raise not_found(source.headings, "a column named unit")
        reader = Reader(place.name, UNSTATED, problems)
        for rows in reader.read(source, header, header.positions("unit")):
            names.update(str(name) for name in rows.texts("unit", OPTIONAL_TEXT).values if name)

    read_tables(Input(path.name, path), UNSTATED, take)
    if not names:
        raise UserError(f"{path} lists no unit; expected one in each row of its unit column.")
    return names
