"""The flags that settle what a file leaves unclear. A command gets them as `conventions`."""

from typing import TYPE_CHECKING

from click import Choice

from gridtally.cli.options.declaration import option, section

if TYPE_CHECKING:
    from gridtally.inputs.conventions import Conventions

_HEADING = "When a file is ambiguous"
_OF_ANY_FILE = (
    option("--dates", type=Choice(("month-first", "day-first")), help="how to read 7/1/2024"),
    option("--decimal", type=Choice(("point", "comma")), help="the mark, which settles 1,234"),
    option("--encoding", metavar="NAME", help="of text that is not Unicode (default: cp1252)"),
)
_OF_INPUTS = (
    option(
        "--repeated-hour",
        type=Choice(("in-order", "hour-25")),
        help="how a file gives the autumn's repeated hour: in time order, or as hour ending 25",
    ),
    option(
        "--historian-timezone",
        metavar="ZONE",
        help="of a historian's times, such as UTC or EST (default: Eastern prevailing time)",
    ),
    option("--good-quality", metavar="Q,Q", help="the historian's quality values that mean good"),
    option(
        "--signal", type=Choice(("RegA", "RegD")), help="of a signal workbook that does not say"
    ),
)


def _conventions(**flags: object) -> "Conventions":
    from gridtally.inputs.conventions import Conventions

    return Conventions.checked({name: value for name, value in flags.items() if value is not None})


conventions_options = section(_HEADING, *_OF_ANY_FILE, *_OF_INPUTS, conventions=_conventions)
file_conventions_options = section(_HEADING, *_OF_ANY_FILE, conventions=_conventions)
