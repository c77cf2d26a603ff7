"""Finding the readings that a statement calls for.

A reading must make lines match to the cent, which an error does only by chance. Coming closer
counts for nothing, and one matching line that it would break rules it out.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import combinations
from math import log10
from typing import NamedTuple

from gridtally.billing.reconcile.matching import Pair
from gridtally.billing.reconcile.trials import Trial, Trials
from gridtally.calculators.readings import Chosen, Reading

_PROBES = 4
"""How many differing lines are tried, before two readings together are worked out in full."""
_MATCHING_DOLLARS = 0.03
"""The width of what passes for a match. Over a difference, it is the chance of hitting it."""
_LEAST_SLIPS = 3
"""So many lines left out, doubled or of the wrong sign are no longer taken for slips."""


class Fitted(NamedTuple):
    best: Trial
    needed: dict[Reading, set[int]]
    """The pairs that would not match without each."""
    rivals: dict[Reading, list[Reading]]
    """Those that do as well in its place."""
    refused: list[Trial]
    """Each would make some other lines match, but breaks others or may be chance."""


class Search:
    def __init__(self, trials: Trials) -> None:
        self._trials, self._refused = trials, dict[Chosen, Trial]()

    def fitted(self) -> Fitted:
        best = Trial(frozenset(), {}, set(), 0)
        while better := self._better_than(best):
            best = self._without_idle(better)
        lesser = zip(sorted(best.chosen), self._each_left_out(best), strict=True)
        needed = {reading: best.matched - trial.matched for reading, trial in lesser}
        rivals = {reading: self._rivals(best, reading, own) for reading, own in needed.items()}
        refused = [t for t in self._refused.values() if t.matched - best.matched]
        return Fitted(best, needed, rivals, sorted(refused, key=_rank))

    def _better_than(self, best: Trial) -> Trial | None:
        """One more reading; or two, where they must be taken together to match a line."""
        left = self._trials.differing - best.matched
        options = [r for r in self._trials.readings_of(left) if r not in best.chosen]
        alone = self._trials.on({_with(best.chosen, reading): left for reading in options})
        if found := self._best_of(alone, best):
            return found
        moving = {r: _moved(trial, best) & left for r, trial in zip(options, alone, strict=True)}
        asked = {
            _with(_with(best.chosen, first), second): self._probes(both)
            for first, second in combinations(options, 2)
            if first.parameter != second.parameter and (both := moving[first] & moving[second])
        }
        return self._best_of(self._trials.on(asked), best)

    def _best_of(self, tried: Iterable[Trial], best: Trial) -> Trial | None:
        """Where several may fit, those that do not are kept to be told of."""
        sound = []
        for trial in self._trials.in_full(trial.chosen for trial in tried if trial.matched):
            if not trial.broken and trial.matched > best.matched and self._is_shown(trial, best):
                sound.append(trial)
            elif not best.matched - trial.matched and self._is_unlikely(trial, best):
                self._refused[trial.chosen] = trial
        return min(sound, key=_rank, default=None)

    def _is_shown(self, trial: Trial, best: Trial) -> bool:
        """In some line item at least half of what it moves must match, and not all be slips."""
        pairs, gained = self._trials.pairs, trial.matched - best.matched
        matching = Counter(pairs[place].lane.items for place in gained)
        moved = Counter(pairs[place].lane.items for place in _moved(trial, best))
        return (
            any(2 * count >= moved[items] for items, count in matching.items())
            and (len(gained) >= _LEAST_SLIPS or not all(_may_be_slip(pairs[p]) for p in gained))
            and self._is_unlikely(trial, best)
        )

    def _is_unlikely(self, trial: Trial, best: Trial) -> bool:
        """To be chance: under 1 in 100 for one reading, and 1 in 1,000 for two."""
        apart = (abs(self._trials.pairs[p].difference) for p in trial.matched - best.matched)
        odds = sum(log10(max(float(each) / _MATCHING_DOLLARS, 1)) for each in apart)
        return odds >= 1 + len(trial.chosen - best.chosen)

    def _without_idle(self, trial: Trial) -> Trial:
        for lesser in self._each_left_out(trial):
            if not lesser.broken and lesser.matched >= trial.matched:
                return self._without_idle(lesser)
        return trial

    def _each_left_out(self, trial: Trial) -> list[Trial]:
        return self._trials.in_full(trial.chosen - {reading} for reading in sorted(trial.chosen))

    def _rivals(self, best: Trial, reading: Reading, needed: set[int]) -> list[Reading]:
        others, probes = best.chosen - {reading}, self._probes(needed, 1)
        taken = {other.parameter for other in others}
        options = [r for r in self._trials.readings_of(probes) if r.parameter not in taken]
        tried = self._trials.on({others | {r}: probes for r in options if r != reading})
        full = self._trials.in_full(trial.chosen for trial in tried if trial.matched)
        as_good = (t for t in full if not t.broken and t.matched >= best.matched)
        return sorted(rival for trial in as_good for rival in trial.chosen - others)

    def _probes(self, places: set[int], count: int = _PROBES) -> list[int]:
        """The earliest of each line item, so that most trials share a few days."""
        return list(_first_of_each(places, self._trials.pairs, count))


def _first_of_each(places: set[int], pairs: list[Pair], count: int) -> Iterator[int]:
    seen = Counter[frozenset[str]]()
    for place in sorted(places, key=lambda place: (pairs[place].start, place)):
        seen[pairs[place].lane.items] += 1
        if seen[pairs[place].lane.items] <= count:
            yield place


def _with(chosen: Chosen, reading: Reading) -> Chosen:
    return frozenset({reading, *(r for r in chosen if r.parameter != reading.parameter)})


def _moved(trial: Trial, other: Trial) -> set[int]:
    return {p for p in trial.moves | other.moves if trial.moves.get(p) != other.moves.get(p)}


def _may_be_slip(pair: Pair) -> bool:
    return not pair.theirs or bool(pair.ours and pair.theirs in (2 * pair.ours, -pair.ours))


def _rank(trial: Trial) -> tuple[int, int, list[Reading]]:
    return -len(trial.matched), len(trial.chosen), sorted(trial.chosen)
