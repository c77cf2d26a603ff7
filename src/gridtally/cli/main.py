"""Arguments and exit statuses. The commands are imported only when run, to keep `--help` quick."""

import argparse
import math
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from gridtally import __version__
from gridtally.models.errors import UserError

BAD_INPUT = 2
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from gridtally.cli import commands

        getattr(commands, arguments.command)(arguments)
        sys.stdout.flush()
    except UserError as error:
        print(error, file=sys.stderr)
        return BAD_INPUT
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(f"{error.filename or 'gridtally'}: {error.strerror or error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted. Nothing is half written.", file=sys.stderr)
        return INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, before)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gridtally",
        description="Settle PJM unit telemetry: dispatch deviations, regulation scores, "
        "reserve response and dollars.",
        epilog="Start with: gridtally demo. Exit status: 0 for success, 2 for bad input or usage.",
    )
    parser.add_argument("--version", action="version", version=f"gridtally {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary, add_arguments in (
        ("demo", "simulate a small fleet, settle it and show the result", _demo),
        ("simulate", "write the input files of a simulated fleet", _simulate),
        ("replay", "settle a folder of input files", _replay),
        ("explain", "show the arithmetic behind an interval and its hour", _explain),
    ):
        description = f"{summary[0].upper()}{summary[1:]}."
        add_arguments(commands.add_parser(name, help=summary, description=description))
    return parser


def _demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the input and ledger in DIR")
    _seed(parser)


def _simulate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("dir", type=Path, metavar="DIR", help="where to write; it must hold no other input files")
    add("--units", type=_whole(1, 100_000), default=24, metavar="N", help="default: 24")
    add("--hours", type=_whole(1, 8784), default=6, metavar="H", help="default: 6")
    _seed(parser)
    add(
        "--regulating",
        type=_whole(0, 100_000),
        metavar="N",
        help="how many of the units regulate (default: a fifth)",
    )
    add(
        "--start",
        default="2022-07-21T12:00",
        metavar="TIME",
        help="a whole hour, Eastern unless it has an offset (default: %(default)s)",
    )
    add(
        "--sample-seconds",
        type=int,
        choices=(2, 4, 10, 30, 60, 300),
        default=2,
        help="time between telemetry samples (default: 2)",
    )
    add("--format", choices=("csv", "parquet"), default="csv", help="default: csv")


def _replay(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("dir", type=Path, metavar="DIR", help="the input files, as CSV or Parquet")
    add("--out", type=Path, required=True, help="the folder for the ledger and the CSV files")
    add("--edition", metavar="E", help="the rules for every day (default: each day's own)")
    add("--parameters", type=Path, metavar="FILE", help="a TOML file that overrides parameters")
    add("--skip-bad-rows", action="store_true", help="settle the rest, and list what was skipped")
    again = parser.add_argument_group(
        "when OUT already holds a ledger",
        "By default an edited copy of the earlier input restates it, and anything else is added.",
    ).add_mutually_exclusive_group()
    for mode, effect in (
        ("restate", "DIR is the whole truth: withdraw whatever it leaves out"),
        ("add", "keep the ledger's facts, and add those of DIR"),
    ):
        again.add_argument(f"--{mode}", dest="mode", action="store_const", const=mode, help=effect)


def _explain(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", type=Path, metavar="OUT", help="a folder written by replay")
    parser.add_argument("unit", metavar="UNIT", help="the unit's name")
    parser.add_argument("time", metavar="TIME", help="ISO 8601; Eastern unless it has an offset")


def _seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed",
        type=_whole(0),
        default=1,
        metavar="S",
        help="the same seed gives the same fleet (default: 1)",
    )


def _whole(low: int, high: float = math.inf) -> Callable[[str], int]:
    def read(text: str) -> int:
        if text.isdecimal() and low <= int(text) <= high:
            return int(text)
        limits = f"from {low} to {high:,}" if high < math.inf else f"of {low} or more"
        raise argparse.ArgumentTypeError(f"expected a whole number {limits}")

    return read
