"""What every file reader yields."""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Protocol

from gridtally.inputs.problems import UnreadableError
from gridtally.models.arrays import Indices

# Only units that we read as they stand. A column in kW must not pass for one in MW.
_OUR_UNITS = re.compile(r"[(\[]\s*(\$|usd|mwh?|(\$|usd)/mwh?)\s*[)\]]\s*$")


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """`Total LMP ($/MWh)` and `total_lmp` are one name."""
    return re.sub(r"[\W_]", "", _OUR_UNITS.sub("", name.casefold()) or name.casefold())


class Heading:
    """A row that may be the header."""

    def __init__(self, cells: list[str], line: int, titles: Sequence[str] = ()) -> None:
        self.cells = cells
        self.line = line
        self.titles = titles
        """The rows above it."""

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place, cell in enumerate(self.cells):
            places.setdefault(key(cell), []).append(place)
        return places

    def has(self, *names: str) -> bool:
        return all(key(name) in self._places for name in names)

    def first(self, *names: str) -> str | None:
        return next((name for name in names if self.has(name)), None)

    def positions(self, *names: str | None) -> dict[str, int]:
        """Where each of `names` lies, if it is there."""
        found = {name: self._places[key(name)] for name in names if name and self.has(name)}
        for name, places in found.items():
            if len(places) > 1:
                raise UnreadableError("appears twice in the header", self.line, name)
        return {name: places[0] for name, places in found.items()}


TOTAL_ROW = "rows of totals"
"""In place of a fault, for a short row that only sums the others."""


class Batch(NamedTuple):
    cells: dict[int, Any]
    """Arrow arrays, by the column's position in the header."""
    lines: Indices
    ragged: list[tuple[int, str]]
    """The line and the fault of each row that could not be split into the header's columns."""
    done: float
    """The share of the file read so far."""


def read_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Another thread decodes the next batch, while the caller checks this one."""
    batch = next(batches, None)
    with ThreadPoolExecutor(1) as thread:
        while batch is not None:
            coming = thread.submit(next, batches, None) if batch.done < 1 else None
            yield batch
            batch = coming.result() if coming else next(batches, None)


class Source(Protocol):
    """One table: a text file, a sheet, a Parquet file or a frame."""

    headings: list[Heading]
    """The first few rows that are not empty."""
    notes: list[str]
    delimiter: str
    """Empty where cells have types of their own. Known once a batch has been read."""

    def batches(self, header: Heading, positions: list[int]) -> Iterator[Batch]:
        """The columns at `positions`, a bounded number of rows at a time."""
