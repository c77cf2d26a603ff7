"""The benchmark table's own checks: they pass a right answer, and refuse a wrong one."""

import importlib
import sys

import numpy as np
import pytest

from benchmarks.peers import numpy_scorer
from benchmarks.speed import scoring
from benchmarks.speed.checking import BenchmarkError, check_means
from benchmarks.speed.timing import timed
from tests.support import ROOT

STEPS = 3 * 360 + 60


def awkward_hours(seed):
    """A late, noisy response, with a pegged signal, a dead meter, a gap and an unassigned spell."""
    random = np.random.default_rng(seed)
    signal = np.sin(np.arange(STEPS) / 17) * 0.7 + random.normal(0, 0.05, STEPS)
    signal[100:220] = 1.0
    assigned = np.full(STEPS, 12.0)
    response = np.roll(signal, 4) * assigned + random.normal(0, 0.5, STEPS)
    response[400:500], response[600:607], assigned[800:910] = 3.0, np.nan, np.nan
    return signal, response, assigned, 3


@pytest.mark.parametrize("seed", range(5))
def test_the_plain_scorer_gives_our_scores(seed):
    ours, plain = scoring.ours(*awkward_hours(seed)), numpy_scorer.score(*awkward_hours(seed))
    for found, expected in zip(ours, plain, strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1.5e-6)


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("benchmarks/*.py")))
def test_every_benchmark_still_imports_and_says_what_it_measures(name):
    assert importlib.import_module(f"benchmarks.{name}").__doc__


def test_a_wrong_score_is_refused():
    ours, plain = scoring.ours(*awkward_hours(0)), numpy_scorer.score(*awkward_hours(0))
    scoring.check_scores(ours, plain)
    plain[0][1, 1] += 0.00001
    with pytest.raises(BenchmarkError, match="different scores"):
        scoring.check_scores(ours, plain)


@pytest.mark.parametrize("found", [{}, *({("A", 0): mw} for mw in (None, float("nan"), 10.001))])
def test_a_missing_or_wrong_mean_is_refused(found):
    check_means("peer", {("A", 0): 10.0004, ("B", 0): None}, {("A", 0): 10.0})
    with pytest.raises(BenchmarkError, match="expected 10"):
        check_means("peer", found, {("A", 0): 10.0})


def test_a_command_is_not_charged_for_its_parents_memory():
    held = np.ones(200_000_000 // 8)
    assert 50 < timed(sys.executable, "-c", "b'x' * 50_000_000").peak_mb < held.nbytes / 2e6


def test_a_command_that_fails_is_not_timed():
    with pytest.raises(BenchmarkError, match="no good"):
        timed(sys.executable, "-c", "raise SystemExit('no good')")
