"""Show which inputs have come for each unit and day, and which are late. Exit 1 if any is."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

from gridtally.cli.options.common import ledger_argument
from gridtally.cli.options.declaration import argument, command, option

if TYPE_CHECKING:
    from rich.console import Console

    from gridtally.explain.completeness.expectations import Expectations
    from gridtally.explain.completeness.grid import InputGrid

_MOST_FILES = 8


@command
@ledger_argument
@argument("period", required=False, help="a day, a week or a month (default: the last 7 days)")
@option("--unit", metavar="NAME", help="only this one")
@option(
    "--due",
    multiple=True,
    metavar="INPUT=HOURS",
    help="a deadline, from the end of the operating day; may be repeated",
)
@option("--csv", type=Path, metavar="FILE", help="write every cell, with its files")
def run(
    out: Path, period: str | None, unit: str | None, due: tuple[str, ...], csv: Path | None
) -> int:
    from msgspec.structs import astuple

    from gridtally.billing.periods import BillingPeriod
    from gridtally.cli.tables import write_csv
    from gridtally.cli.terminal import console
    from gridtally.explain.completeness.grid import Asked, InputDay, input_grid
    from gridtally.ledger import database
    from gridtally.models.errors import UserError
    from gridtally.site.folders import SiteFolders

    if (site := SiteFolders(out)).settings.exists():
        out = site.books
    asked = Asked(BillingPeriod.named(period)[1:]) if period else Asked()
    with database.reading(out) as db:
        grid = input_grid(db, _expectations(out, due), time.time(), asked)
    if unit and not (own := [cell for cell in grid.cells if cell.unit == unit]):
        raise UserError(f'Nothing has come, or is expected, for a unit "{unit}" on those days.')
    grid.cells = own if unit else grid.cells
    _show(console(), grid)
    if csv:
        rows = ((*astuple(cell)[:-1], "; ".join(cell.files)) for cell in grid.cells)
        write_csv(csv, InputDay.__struct_fields__, rows)
    return 1 if grid.lacking else 0


def _expectations(out: Path, due: tuple[str, ...]) -> "Expectations":
    """A site's books have the site's."""
    import msgspec

    from gridtally.explain.completeness.expectations import INPUTS, Expectations
    from gridtally.models.errors import UserError
    from gridtally.site.folders import SiteFolders

    found, site = Expectations(), SiteFolders(out.resolve().parent)
    if site.books == out.resolve() and site.settings.exists():
        from gridtally.site.settings import read_site

        found = read_site(site.root).site.expect
    given = found.due_after_hours | dict(each.partition("=")[::2] for each in due)
    try:
        changed = msgspec.structs.asdict(found) | {"due_after_hours": given}
        return msgspec.convert(changed, Expectations, strict=False)
    except msgspec.ValidationError:
        names = ", ".join(wanted.name for wanted in INPUTS)
        raise UserError(
            f"--due takes hours from -72 to 2400, as in meter=48. The inputs are {names}."
        ) from None


def _show(screen: "Console", grid: "InputGrid") -> None:
    from gridtally.cli.tables import print_table
    from gridtally.explain.completeness.wording import sentences
    from gridtally.inputs.problems import printable

    if not grid.cells:
        screen.print("Nothing has come for those days, and nothing is expected.")
        return
    inputs = list(dict.fromkeys(cell.input for cell in grid.cells))
    states = {(cell.day, cell.unit, cell.input): cell.state for cell in grid.cells}
    rows = [
        (day, unit, *(states.get((day, unit, name), "not needed") for name in inputs))
        for day, unit in sorted({key[:2] for key in states})
    ]
    print_table(screen, ("Day", "Unit", *inputs), rows)
    files: dict[tuple[object, str], dict[str, None]] = {}
    for cell in sorted(grid.cells, key=lambda cell: cell.day):
        if cell.files:
            files.setdefault((cell.day, cell.input), {}).update(dict.fromkeys(cell.files))
    screen.print()
    print_table(screen, ("Day", "Input", "From"), [(*k, _some([*v])) for k, v in files.items()])
    screen.print()
    for sentence in sentences(grid.lacking) or ["Nothing is overdue."]:
        screen.print(printable(sentence), style="bold")


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_FILES
    return ", ".join(names[:_MOST_FILES]) + f" and {more:,} more" * (more > 0)
