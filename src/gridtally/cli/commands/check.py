"""Say what each file is taken for, its span and gaps, and what is missing for which result."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from gridtally.cli.options.conventions import conventions_options
from gridtally.cli.options.declaration import argument, command, option
from gridtally.cli.options.rules import rules_change_options

if TYPE_CHECKING:
    from gridtally.inputs.conventions import Conventions
    from gridtally.models.rules_change import RulesChange


@command
@argument("source", type=Path, metavar="DIR", help="the folder of input files; nothing is written")
@option("--quick", is_flag=True, help="skip the trial settlement that finds what is missing")
@option(
    "--out",
    type=Path,
    help="check them as an addition to this ledger, with its units, aliases, tags and rules",
    metavar="OUT",
)
@rules_change_options
@conventions_options
def run(
    source: Path, quick: bool, out: Path | None, change: "RulesChange", conventions: "Conventions"
) -> None:
    from gridtally.cli import inventory
    from gridtally.cli.terminal import console, progress_bars, warn
    from gridtally.inputs.folder import Folder
    from gridtally.inputs.gaps import with_gaps
    from gridtally.inputs.problems import refusal
    from gridtally.ledger.database import rulebook_in
    from gridtally.ledger.replay.earlier_points import earlier_points
    from gridtally.ledger.replay.loader import known_to
    from gridtally.ledger.replay.trial import try_settling

    stored = rulebook_in(out) if out else None
    rulebook, ledger = change.applied_to(stored), out if stored else None
    with Folder(conventions, *(known_to(out) if out else ())) as folder:
        earlier = partial(earlier_points, out, folder) if out else None
        with progress_bars() as progress:
            folder.read(
                source,
                progress,
                needs_telemetry=False,
                rules=rulebook.editions[-1].data,
                earlier=earlier,
            )
            gaps = with_gaps(folder, rulebook)
            has_enough = folder.has_facts if ledger else folder.can_settle
            settles = has_enough and not (quick or folder.bad_files)
            trial = try_settling(folder, rulebook, progress, ledger) if settles else None
        screen = console()
        inventory.print_files(screen, folder)
        inventory.print_gaps(screen, folder, gaps)
        inventory.print_outlook(screen, folder, trial, joins_a_ledger=bool(ledger))
        said = folder.ignored.listing()
        warn(
            [w for w in trial.warnings if w not in said and "skipped.csv" not in w] if trial else []
        )
        if folder.bad_files or folder.bad_rows:
            raise refusal(folder.bad_files, folder.bad_rows)
