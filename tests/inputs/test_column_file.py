"""What goes through the temporary file comes back bit for bit."""

from contextlib import closing

import numpy as np
import pytest

from gridtally.inputs.column_file import ColumnFile, narrowed

RNG = np.random.default_rng(3)
COLUMNS = {
    "even times": 1.7e9 + 2 * np.arange(1000.0),
    "times a year apart": np.linspace(1.7e9, 1.74e9, 1000).round() + 1,
    "microseconds": 1.7e9 + RNG.integers(0, 10**9, 1000) / 1e6,
    "thousandths": RNG.normal(0, 900, 1000).round(3) + 0.0,
    "too wide for four bytes": RNG.normal(0, 300_000, 1000).round(3),
    "one fraction among whole numbers": np.where(np.arange(1000) == 5, 0.1234, np.arange(1000.0)),
    "gaps": np.where(RNG.random(1000) < 0.5, np.nan, RNG.integers(-99, 99, 1000) / 100),
    "only gaps": np.full(1000, np.nan),
    "one value": np.full(1000, 0.1),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_each_piece_comes_back_exactly(name):
    values, order, cuts = (
        COLUMNS[name],
        np.random.default_rng(1).permutation(1000),
        [0, 1, 400, 1000],
    )
    with closing(ColumnFile()) as file:
        file.write([narrowed(COLUMNS["thousandths"])], order, cuts)
        stored, found = file.write([narrowed(values)], order, cuts), np.zeros(1000)
        for piece in (2, 0, 1):
            file.read(stored, piece, found[cuts[piece] : cuts[piece + 1]])
    assert found.tobytes() == values[order].tobytes()
