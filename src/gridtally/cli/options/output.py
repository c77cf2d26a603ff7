"""The flags that say what a run may write."""

from typing import TYPE_CHECKING

from gridtally.cli.options.declaration import option, section

if TYPE_CHECKING:
    from gridtally.ledger.replay.run import Writing

_HEADING = "What is written"
_OF_RESULTS = (
    option(
        "--change-locked",
        multiple=True,
        takes_several=True,
        metavar="MONTH...",
        help="let the run change these locked months",
    ),
    option(
        "--no-csv",
        is_flag=True,
        help="keep the results in the ledger only, and remove the CSV files of earlier runs",
    ),
)


def _writing(preview: bool, change_locked: tuple[str, ...], no_csv: bool) -> "Writing":
    from gridtally.ledger.replay.run import Writing

    return Writing(preview, not no_csv, change_locked)


results_options = section(_HEADING, *_OF_RESULTS)
writing_options = section(
    _HEADING,
    option("--preview", is_flag=True, help="say what would change, and write nothing"),
    *_OF_RESULTS,
    writing=_writing,
)
