import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from gridtally.models.money import amounts
from gridtally.models.rounding import round_mw


@pytest.mark.parametrize(
    ("mw", "expected"),
    [(1.0005, 1.001), (-1.0005, -1.001), (1.0004999, 1.0), (2.5 / 1000, 0.003), (-0.0004, 0.0)],
)
def test_megawatts_round_half_away_from_zero(mw, expected):
    assert repr(round_mw(np.array([mw])).item()) == repr(expected)


@pytest.mark.parametrize("most_mw", [900, 999_999])
def test_amounts_equal_exact_arithmetic_even_on_half_a_cent(most_mw):
    rng = random.Random(most_mw)
    mw = [Fraction(rng.randrange(-2 * most_mw, 2 * most_mw), 2) for _ in range(5000)]
    price = [Fraction(rng.randrange(-5000, 200_000), 100) for _ in mw]
    cents = [m * p / 3 * 100 for m, p in zip(mw, price, strict=True)]
    assert sum(c.denominator == 2 for c in cents) > 100
    expected = [Decimal(int(abs(c) + Fraction(1, 2)) * (1 if c > 0 else -1)) / 100 for c in cents]
    got = amounts(lambda m, p: m / 3 * p, np.array(mw, float), np.array(price, float))
    assert got == expected
