"""Writing out the formulas and facts that a calculation kept."""

from collections.abc import Iterator

from gridtally.calculators.exact import Trail, Worked
from gridtally.explain.part import cite
from gridtally.explain.terms import Term, figure


def trail_lines(trail: Trail) -> Iterator[str]:
    """A fact that was read several times is cited once."""
    cited = set()
    for entry in trail.entries:
        if isinstance(entry, Worked):
            terms = {name: Term.named(name, float(value)) for name, value in entry.inputs.items()}
            term: object = entry.formula(**terms)
            assert isinstance(term, Term)
            yield f"  {entry.name} = {term.words}"
            yield f"    = {term.figures} = {figure(round(entry.value, 6))}"
        elif isinstance(entry, str):
            yield entry
        elif entry not in cited:
            cited.add(entry)
            yield cite(entry)
