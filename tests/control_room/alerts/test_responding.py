"""Telling a dead unit from a slow one, on PJM's own RegD signal where that is at hand."""

import numpy as np
import pytest

from gridtally.control_room.alerts.signal_response import WINDOW_S, answering
from tests.support import read_csv, shared

TIMES = np.arange(0, 3600, 10.0)
WAVE = 10 * np.sin(TIMES / 90)


def at(second, request, response):
    seen = slice(0, second // 10 + 1)
    times = np.arange(len(request))[seen] * 10.0
    return answering(times, request[seen], response[seen], np.full(len(times), 10.0), WINDOW_S)


@pytest.mark.parametrize("stuck", [False, True])
def test_a_unit_that_dies_is_found_and_dated(stuck):
    response = np.where(TIMES < 1000, WAVE, WAVE[100] if stuck else 0)
    assert at(990, WAVE, response).responds
    found = at(1100, WAVE, response)
    assert (found.responds, found.since) == (False, pytest.approx(1000, abs=10))
    assert at(3000, WAVE, response).since == found.since


def test_a_signal_that_asks_for_nothing_proves_nothing():
    assert at(600, WAVE / 50, WAVE * 0).responds is None


def test_nothing_is_said_across_a_gap_or_before_a_whole_window():
    assert at(90, WAVE, WAVE * 0) is None
    assert at(600, np.where(TIMES == 550, np.nan, WAVE), WAVE * 0) is None


def test_on_a_real_signal_only_the_dead_unit_is_called_dead():
    rows = read_csv(shared("data/regd_2020-07.csv"))[: 1800 * 4 : 5]
    request = np.array([10 * float(row["2020-07-16"]) for row in rows])

    def share_called_dead(response):
        looks = [at(s, request, response) for s in range(200, len(request) * 10, 50)]
        return np.mean([look.responds is False for look in looks])

    noise = np.random.default_rng(1).normal(0, 0.05, len(request))
    assert share_called_dead(noise) > 0.98
    for alive in (request, request * 0.5, np.roll(request, 3)):
        assert share_called_dead(alive + noise) == 0
