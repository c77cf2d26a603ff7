"""Which fact holds when, against a search of every span."""

import numpy as np
import pytest

from gridtally.streams.rules.steps import Steps


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("count", [10, 3000])
def test_a_span_holds_from_its_start_up_to_its_end(count, shuffled):
    """Many times in order are searched another way than a few."""
    rng = np.random.default_rng(count)
    edges = [np.sort(rng.choice(count + 10, 2 * size, replace=False)) - 5.0 for size in (4, 0, 7)]
    starts, ends = np.concatenate(edges).reshape(-1, 2).T
    steps = Steps(starts, ends, np.arange(11), np.array([0, 4, 4, 11]))
    times = (rng.permutation(count) if shuffled else np.arange(count)).astype(float)
    expected = [
        [next((row for row in rows if starts[row] <= time < ends[row]), -1) for time in times]
        for rows in (range(4), (), range(4, 11))
    ]
    assert steps.row_at(times).tolist() == expected
    assert steps.of(2).row_at(times).tolist() == expected[2]
    if not shuffled:
        assert steps.first_row_in(times).tolist() == [own[:-1] for own in expected]
