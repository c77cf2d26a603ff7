"""Finding the commands, and turning what they raise into exit statuses."""

import importlib
import os
import pkgutil
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

import click

from gridtally import __version__
from gridtally.cli import commands
from gridtally.cli.process_settings import tune_process
from gridtally.models.errors import UserError

BAD_INPUT = 2
INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [each.name.replace("_", "-") for each in pkgutil.iter_modules(commands.__path__)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        module = importlib.import_module(f"{commands.__name__}.{cmd_name.replace('-', '_')}")
        found: click.Command = module.run
        return found

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Importing every command for its first line would double the time that --help takes."""
        rows = []
        for name in self.list_commands(ctx):
            path = Path(commands.__file__).with_name(f"{name.replace('-', '_')}.py")
            rows.append((name, path.read_text("utf-8").splitlines()[0].strip('"')))
        with formatter.section("Commands"):
            formatter.write_dl(rows)


@click.group(
    cls=_Commands,
    epilog="Start with: gridtally demo. Exit status: 0 for success, 1 for differences found or "
    "something that needs attention, 2 for bad input or usage.",
    context_settings={
        "help_option_names": ["-h", "--help"],
        "show_default": True,
        "max_content_width": 100,
    },
)
@click.version_option(__version__, message="gridtally %(version)s")
def gridtally() -> None:
    """Settle PJM unit telemetry: dispatch deviations, regulation scores, reserves and dollars."""


def main(argv: Sequence[str] | None = None) -> int:
    _write_any_letter()
    if argv is None:
        tune_process()
    status = 0
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        # Click's own main would end with 1, our status for differences, on Ctrl-C or a closed pipe.
        with gridtally.make_context(
            "gridtally", [*(sys.argv[1:] if argv is None else argv)]
        ) as ctx:
            status = gridtally.invoke(ctx) or 0
        sys.stdout.flush()
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.ClickException as error:
        error.show()
        return BAD_INPUT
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
