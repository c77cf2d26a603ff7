"""Writing out the formulas and facts that a calculation kept."""

from collections.abc import Iterator
from fractions import Fraction

from gridtally.calculators.exact import Trail, Worked
from gridtally.explain.part import cite
from gridtally.explain.terms import Term, figure


def trail_lines(trail: Trail) -> Iterator[str]:
    """A fact that was read several times is cited once."""
    cited = set()
    for entry in trail.entries:
        if isinstance(entry, Worked):
            terms = {name: Term.named(name, _shown(value)) for name, value in entry.inputs.items()}
            term: object = entry.formula(**terms)
            assert isinstance(term, Term)
            yield f"  {entry.name} = {term.words}"
            yield f"    = {term.figures} = {figure(_shown(entry.value))}"
        elif isinstance(entry, str):
            yield entry
        elif entry not in cited:
            cited.add(entry)
            yield cite(entry)


def _shown(value: Fraction) -> float:
    """Millions of dollars to the cent, and a small factor to six places."""
    return float(round(value, 2 if abs(value) >= 100_000 else 6))
