"""The flags that say what a run may write."""

from argparse import ArgumentParser, Namespace, _ActionsContainer
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridtally.ledger.replay.run import Writing


def add_writing(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("what is written")
    add = group.add_argument
    add("--preview", action="store_true", help="say what would change, and write nothing")
    add_results(group)


def add_results(parser: _ActionsContainer) -> None:
    parser.add_argument(
        "--change-locked",
        nargs="+",
        default=(),
        metavar="MONTH",
        help="let the run change these locked months",
    )
    parser.add_argument(
        "--no-csv",
        dest="csv_files",
        action="store_false",
        help="keep the results in the ledger only, and remove the CSV files of earlier runs",
    )


def writing_given(given: Namespace) -> "Writing":
    from gridtally.ledger.replay.run import Writing

    return Writing(given.preview, given.csv_files, given.change_locked)
