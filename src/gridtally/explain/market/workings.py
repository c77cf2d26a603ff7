"""Writing out the formulas and facts that a market rule's working kept."""

from collections.abc import Callable, Iterator
from typing import Any

from gridtally.explain.part import cite
from gridtally.explain.terms import Term, figure, traced
from gridtally.models.facts import Fact
from gridtally.models.grouping import by
from gridtally.streams.rules.working import Worked, Working


def term_of(step: Worked, value_of: Callable[[Any], Any]) -> Term:
    """The step's formula, run again by name on `value_of` each input."""
    assert step.formula
    return traced(step.formula, **{name: value_of(each) for name, each in step.inputs.items()})


def working_lines(working: Working, sees: Callable[[str], bool] = lambda _: True) -> Iterator[str]:
    """A fact that was read several times is cited once.

    A load serving entity's credit rests on a provider's registrations, which are not its own. So
    where the reader may not see a fact, neither are the MW that were registered shown.
    """
    hidden = {n for _, n in working.notes if hasattr(n, "account") and not sees(n.account)}
    notes, passed = by(working.notes, lambda note: note[0]), set(hidden)
    for place in range(len(working.steps) + 1):
        for _, note in notes.get(place, ()):
            if not isinstance(note, Fact):
                yield note
            elif note not in passed:
                passed.add(note)
                yield cite(note)
        for step in working.steps[place : place + 1]:
            value = figure(round(float(step.values), 6))
            if hidden and "registered_mw" in step.inputs:
                yield f"  {step.label} = {value}, as its provider committed"
            else:
                term = term_of(step, float)
                yield f"  {step.label} = {term.words}"
                yield f"    = {term.figures} = {value}"
