"""The commands and their flags, from what `--help` says."""

from generators.markdown import names, table
from gridtally.cli.main import _parser


def commands():
    parser = _parser()
    yield f"# Commands\n\n{parser.epilog}\n"
    for name, command in parser._actions[-1].choices.items():
        yield f"\n## {name}\n\n{command.description.strip()}\n"
        rows = (
            (
                names(flag.option_strings or [flag.metavar or flag.dest]),
                (flag.help or "") % vars(flag),
            )
            for flag in command._actions[1:]
        )
        yield table(("Argument", "Does"), rows)
