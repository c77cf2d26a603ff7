"""The commands and their flags, from what `--help` says."""

import inspect

import click

from generators.markdown import table
from gridtally.cli.main import gridtally


def commands():
    top = click.Context(gridtally, info_name="gridtally", show_default=True)
    yield f"# Commands\n\n{gridtally.epilog}\n"
    for name in gridtally.list_commands(top):
        command = gridtally.get_command(top, name)
        context = click.Context(command, parent=top, info_name=name)
        usage = " ".join((context.command_path, *command.collect_usage_pieces(context)))
        yield f"\n## {name}\n\n`{usage}`\n\n{inspect.cleandoc(command.help)}\n"
        for heading, flags in command.sections(context).items():
            if rows := [(f"`{flag}`", does) for flag, does in flags if "--help" not in flag]:
                yield table((heading, "Does"), rows)
