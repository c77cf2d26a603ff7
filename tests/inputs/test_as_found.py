"""Files of kinds that people report in public trackers. They are read from ../shared."""

import pytest

from tests.support import read_csv, shared


@pytest.fixture
def replayed(gridtally, tmp_path):
    def replay(name):
        ran = gridtally("replay", shared(f"cases/as-found/{name}"), "--out", tmp_path)
        assert ran.status == 0, ran.err
        return ran.err

    return replay


@pytest.mark.parametrize(
    ("name", "mwh", "warning"),
    [
        ("sentinel-spike", [100], "U1 reads 65,535 MW"),
        ("frozen-solar", [60.76] * 20, "looks frozen"),
        ("epoch-milliseconds", [100], ""),
        ("comma-milliseconds", [100.5], ""),
        ("date-and-time-apart", [100], ""),
        ("zone-abbreviations", [10, 20], ""),
        ("hour-ending-meter", [98], ""),
    ],
)
def test_energy(name, mwh, warning, replayed, tmp_path):
    assert warning in replayed(name)
    assert [float(row["mwh"]) for row in read_csv(tmp_path / "hours.csv")] == mwh


@pytest.mark.parametrize(
    ("name", "item", "amount"),
    [
        ("verified-beats-unverified", "balancing_energy", "3000.00"),
        ("corrected-price", "balancing_energy", "3000.00"),
        ("data-miner-json", "balancing_energy", "3000.00"),
        ("day-ahead-reserve-price", "synchronized_reserve_credit", "20.00"),
        ("regulation-price-feed", "regulation_capability_credit", "250.00"),
    ],
)
def test_dollars(name, item, amount, replayed, tmp_path):
    replayed(name)
    lines = read_csv(tmp_path / "lines.csv")
    assert [row["amount"] for row in lines if row["item"] == item] == [amount]


def test_the_list_of_reserve_events(replayed, tmp_path):
    replayed("reserve-event-feed")
    assert len(read_csv(tmp_path / "events.csv")) == 1
