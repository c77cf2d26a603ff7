import numpy as np
import pytest
import zstandard
from msgspec import msgpack

from gridtally.models.facts import Telemetry
from gridtally.models.packing import pack, unpack
from gridtally.models.table import Table
from tests.support import T0, sample


@pytest.mark.parametrize("seed", range(20))
def test_packing_loses_nothing(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 50))
    mw = rng.normal(0, 10 ** rng.integers(0, 6), count).round(rng.integers(0, 12))
    times = np.cumsum(rng.uniform(0, 10 ** rng.integers(1, 8), count)).round(rng.integers(0, 7))
    table = Table.of(
        [
            sample(at, value, regulation_mw=value if value > 0 else None, version=10**15 - seed)
            for at, value in zip(times.tolist(), mw.tolist(), strict=True)
        ]
    )
    assert unpack(Telemetry, "U", pack(table)).same_as(table)


def test_a_field_that_was_not_stored_takes_its_default():
    stored = {"count": 1, "fields": {"time": T0, "mw": 5.0}}
    blob = b"\x01" + zstandard.compress(msgpack.encode(stored))
    assert unpack(Telemetry, "U", blob).fact(0) == sample(0, 5)


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="format 2"):
        unpack(Telemetry, "U", b"\x02" + pack(Table.of([sample(0, 5)]))[1:])
