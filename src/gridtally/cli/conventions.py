"""The flags that settle what a file leaves unclear."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridtally.inputs.conventions import Conventions


def add_conventions(parser: ArgumentParser, *, for_inputs: bool = True) -> None:
    add = parser.add_argument_group("when a file is ambiguous").add_argument
    add("--dates", choices=("month-first", "day-first"), help="how to read 7/1/2024")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, which settles 1,234")
    add("--encoding", metavar="NAME", help="of text that is not Unicode (default: cp1252)")
    if not for_inputs:
        return
    add(
        "--repeated-hour",
        choices=("in-order", "hour-25"),
        help="how a file gives the autumn's repeated hour: in time order, or as hour ending 25",
    )
    add(
        "--historian-timezone",
        metavar="ZONE",
        help="of a historian's times, such as UTC or EST (default: Eastern prevailing time)",
    )
    add(
        "--good-quality",
        type=lambda text: tuple(text.split(",")),
        metavar="Q,Q",
        help="the historian's quality values that mean good",
    )
    add("--signal", choices=("RegA", "RegD"), help="of a signal workbook that does not say")


def conventions_given(given: Namespace) -> "Conventions":
    from gridtally.inputs.conventions import Conventions

    flags = {name: getattr(given, name, None) for name in Conventions.__struct_fields__}
    return Conventions(**{name: value for name, value in flags.items() if value is not None})
