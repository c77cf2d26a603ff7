"""What every file reader yields."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

from gridtally.models.arrays import Indices


class Batch(NamedTuple):
    cells: dict[int, Any]
    """Arrow arrays, by the column's position in the header."""
    lines: Indices
    ragged: list[tuple[int, str]]
    """The line and the fault of each row that could not be split into the header's columns."""
    done: float
    """The share of the file read so far."""


class Source(Protocol):
    header: list[str]
    header_line: int

    def batches(self, positions: list[int]) -> Iterator[Batch]:
        """The columns at `positions`, a bounded number of rows at a time."""
