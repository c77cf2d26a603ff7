"""Click, with help for arguments, sections of help, and flags that take several values."""

import sys
from collections import defaultdict
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import click
from click.core import ParameterSource

Function = Callable[..., Any]
Decorator = Callable[[Function], Function]


class Argument(click.Argument):
    section = "Arguments"

    def __init__(self, *names: Any, help: str, **attributes: Any) -> None:
        super().__init__(*names, **attributes)
        self.help = help

    def get_usage_pieces(self, ctx: click.Context) -> list[str]:
        shown = self.human_readable_name + "..." * (self.nargs < 0)
        return [shown if self.required else f"[{shown}]"]

    def get_help_record(self, ctx: click.Context) -> tuple[str, str]:
        return self.human_readable_name, self.help


class Option(click.Option):
    def __init__(self, *names: Any, takes_several: bool = False, **attributes: Any) -> None:
        super().__init__(*names, **attributes)
        self.section, self.takes_several = "Options", takes_several


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Read `--undo 5 6` as `--undo 5 --undo 6`."""
        several = {p.opts[0] for p in self.params if isinstance(p, Option) and p.takes_several}
        spelled_out: list[str] = []
        for word in args:
            if not word.startswith("-") and spelled_out[1:] and spelled_out[-2] in several:
                spelled_out.append(spelled_out[-2])
            spelled_out.append(word)
        return super().parse_args(ctx, spelled_out)

    def sections(self, ctx: click.Context) -> dict[str, list[tuple[str, str]]]:
        """Each flag and its help, by heading."""
        found = defaultdict(list)
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                found[getattr(parameter, "section", "Options")].append(record)
        return found

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, records in self.sections(ctx).items():
            with formatter.section(heading):
                formatter.write_dl(records)


argument = partial(click.argument, cls=Argument)
option = partial(click.option, cls=Option)


def command(run: Function) -> click.Command:
    """The command is named for its module, whose docstring is its help."""
    module = sys.modules[run.__module__]
    name = module.__name__.rpartition(".")[2].replace("_", "-")
    return click.command(name, Command, help=module.__doc__)(run)


def section(heading: str, *options: Decorator, **read: Function) -> Decorator:
    """Flags that share a heading in the help.

    With `name=function`, the command gets one argument in their place: what the function returns
    when it is given the flags as keywords.
    """

    def decorate(run: Function) -> Function:
        @wraps(run)
        def wrapped(**given: Any) -> Any:
            for name, function in read.items():
                given[name] = function(**{flag.name: given.pop(flag.name) for flag in own})
            return run(**given)

        declared = vars(wrapped).setdefault("__click_params__", [])
        before = len(declared)
        for declare in reversed(options):
            declare(wrapped)
        own = declared[before:]
        for flag in own:
            flag.section = heading
        return wrapped

    return decorate


def at_most_one(*names: str) -> None:
    ctx = click.get_current_context()
    given = [
        parameter.get_error_hint(ctx)
        for parameter in ctx.command.params
        if parameter.name in names
        and ctx.get_parameter_source(parameter.name) is ParameterSource.COMMANDLINE
    ]
    if given[1:]:
        raise click.UsageError(f"{given[1]} is not allowed with {given[0]}.")
