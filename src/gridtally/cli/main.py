"""Finding the commands, and turning what they raise into exit statuses."""

import argparse
import importlib
import os
import pkgutil
import signal
import sys
from collections.abc import Sequence

from gridtally import __version__
from gridtally.cli import commands
from gridtally.cli.tuning import tune_process
from gridtally.models.errors import UserError

BAD_INPUT = 2
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    _write_any_letter()
    arguments = _parser().parse_args(argv)
    if argv is None:
        tune_process()
    status = 0
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status = arguments.run(arguments) or 0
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
        print("Interrupted. No file is half written.", file=sys.stderr)
        return INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, before)
    return status


def _write_any_letter() -> None:
    """Windows gives a redirected stream its old code page, which has no minus sign."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gridtally",
        description="Settle PJM unit telemetry: dispatch deviations, regulation scores, "
        "reserve response and dollars.",
        epilog="Start with: gridtally demo. Exit status: 0 for success, 1 for differences found, "
        "2 for bad input or usage.",
    )
    parser.add_argument("--version", action="version", version=f"gridtally {__version__}")
    choices = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for _, name, _ in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{name}")
        summary = str(module.__doc__).splitlines()[0]
        command = choices.add_parser(
            name.replace("_", "-"), help=summary, description=module.__doc__
        )
        module.arguments(command)
        command.set_defaults(run=module.run)
    return parser
