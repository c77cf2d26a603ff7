"""A column with few distinct values, such as names, rules or days."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridtally.models.arrays import Floats, Indices


@dataclass(frozen=True, slots=True)
class Coded:
    """Row `i` holds `values[codes[i]]`. A value may be listed twice, or not be used."""

    values: Sequence[Any]
    codes: Indices

    @classmethod
    def of(cls, cells: Sequence[Any]) -> "Coded":
        places = {value: place for place, value in enumerate(dict.fromkeys(cells))}
        return cls(list(places), np.fromiter(map(places.__getitem__, cells), np.int64, len(cells)))

    @classmethod
    def of_numbers(cls, numbers: Floats) -> "Coded":
        values = np.unique(numbers)
        return cls(values.tolist(), values.searchsorted(numbers))

    @classmethod
    def zipped(cls, columns: Sequence["Coded"]) -> "Coded":
        """Each row's values, as a tuple."""
        codes = np.zeros(len(columns[0]), np.int64)
        for column in columns:
            if codes.max(initial=0) > 2**31:  # so that the next step cannot overflow
                codes = np.unique(codes, return_inverse=True)[1]
            codes = codes * len(column.values) + column.codes
        _, firsts, codes = np.unique(codes, return_index=True, return_inverse=True)
        return cls([*zip(*(column[firsts].tolist() for column in columns), strict=True)], codes)

    @classmethod
    def same(cls, value: object, count: int) -> "Coded":
        return cls([value], np.zeros(count, np.int64))

    @classmethod
    def joined(cls, parts: Sequence["Coded"]) -> "Coded":
        if all(part.values is parts[0].values for part in parts):
            return cls(parts[0].values, np.concatenate([part.codes for part in parts]))
        places: dict[Any, int] = {}
        codes = [part.each(lambda v: places.setdefault(v, len(places)), np.int64) for part in parts]
        return cls(list(places), np.concatenate(codes))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> "Coded":
        return Coded(self.values, self.codes[rows])

    def tolist(self) -> list[Any]:
        if len(self.values) == 1:
            return [self.values[0]] * len(self.codes)
        cells: list[Any] = np.array(self.values, object).take(self.codes).tolist()
        return cells

    def mapped(self, function: Callable[[Any], object]) -> "Coded":
        return Coded(list(map(function, self.values)), self.codes)

    def each(self, function: Callable[[Any], object], held: Any) -> Any:
        """An array of what `function` gives for each row. It is called once for each value."""
        return np.array(list(map(function, self.values)), held).take(self.codes)

    def ranks(self) -> Indices:
        """Numbers that sort as the rows do, and are equal where they are."""
        places = {value: place for place, value in enumerate(sorted(set(self.values)))}
        ranks: Indices = self.each(places.__getitem__, np.int64)
        return ranks
