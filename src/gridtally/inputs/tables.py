"""Reading one file that is not among a run's inputs, such as a statement."""

from collections.abc import Callable

from gridtally.inputs.conventions import Conventions
from gridtally.inputs.formats.batches import Heading, Source
from gridtally.inputs.formats.msrs import likely_header
from gridtally.inputs.formats.sources import Input, NotATableError, Opener, Place
from gridtally.inputs.problems import Problem, Problems, UnreadableError, quoted
from gridtally.models.errors import UserError


def read_tables(
    given: Input, conventions: Conventions, take: Callable[[Place, Source, Problems], None]
) -> list[str]:
    """Hand each table in the file to `take`, which raises NotATableError for one of another sort.

    Returns warnings. Any problem is a UserError, and so is a file with no table of the right sort.
    """
    problems, unread, notes, taken = Problems(), Problems(), Problems(), list[Place]()

    def read(place: Place, source: Source) -> None:
        take(place, source, problems)
        taken.append(place)
        for note in source.notes:
            notes.add(Problem(place.name, 0, "", note))

    def refuse(place: Place, error: UnreadableError) -> None:
        found = unread if isinstance(error, NotATableError) else problems
        found.add(Problem(place.name, error.line, error.column, error.cause))

    Opener(lambda _: True, read, refuse, conventions.encoding).open(given, any_ending=True)
    if problems or not taken:
        listed = (problems or unread).listing()
        raise UserError("\n".join(listed or [f"{given.name}: holds no table"]))
    return [*unread.listing(), *notes.listing()]


def not_found(headings: list[Heading], expected: str) -> NotATableError:
    if not headings:
        return NotATableError(f"is empty; expected {expected}")
    found = ", ".join(quoted(cell) for cell in likely_header(headings).cells[:12])
    return NotATableError(f"has no header with {expected}; it has {found}")
