"""Say what each file is taken for, its span and gaps, and what is missing for which result."""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from gridtally.cli.conventions import add_conventions, conventions_given
from gridtally.cli.options import add_rules_change, rules_change_given


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("dir", type=Path, metavar="DIR", help="the folder of input files; nothing is written")
    add("--quick", action="store_true", help="skip the trial settlement that finds what is missing")
    add("--out", type=Path, help="a ledger whose rules, tags, mappings, flags and nodes to use")
    add_rules_change(parser)
    add_conventions(parser)


def run(given: Namespace) -> None:
    from gridtally.cli import inventory
    from gridtally.cli.terminal import console, progress_bars, warn
    from gridtally.inputs.folder import Folder
    from gridtally.inputs.gaps import with_gaps
    from gridtally.inputs.problems import refusal
    from gridtally.ledger.database import rulebook_in
    from gridtally.ledger.replay.earlier_points import earlier_points
    from gridtally.ledger.replay.loading import known_to
    from gridtally.ledger.replay.trial import try_settling

    rulebook = rules_change_given(given).applied_to(given.out and rulebook_in(given.out))
    with Folder(conventions_given(given), *(known_to(given.out) if given.out else ())) as folder:
        earlier = partial(earlier_points, given.out, folder) if given.out else None
        with progress_bars() as progress:
            folder.read(
                given.dir,
                progress,
                needs_telemetry=False,
                rules=rulebook.editions[-1].data,
                earlier=earlier,
            )
            gaps = with_gaps(folder, rulebook)
            settles = folder.can_settle and not (given.quick or folder.bad_files)
            trial = try_settling(folder, rulebook, progress) if settles else None
        screen = console()
        inventory.print_files(screen, folder)
        inventory.print_gaps(screen, folder, gaps)
        inventory.print_outlook(screen, folder, trial)
        said = folder.ignored.listing()
        warn(
            [w for w in trial.warnings if w not in said and "skipped.csv" not in w] if trial else []
        )
        if folder.bad_files or folder.bad_rows:
            raise refusal(folder.bad_files, folder.bad_rows)
