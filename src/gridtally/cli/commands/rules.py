"""Print an edition's parameters, with their sources."""

from pathlib import Path

from gridtally.cli.options.declaration import argument, at_most_one, command, option


@command
@argument("name", required=False, metavar="EDITION", help="which edition (default: the newest)")
@option("--edition", metavar="E", help="the same, as other commands take it")
@option("--parameters", type=Path, metavar="FILE", help="a TOML file that overrides parameters")
@option("--toml", is_flag=True, help="print a file that --parameters can read")
def run(name: str | None, edition: str | None, parameters: Path | None, toml: bool) -> None:
    from gridtally.cli import editions
    from gridtally.cli.terminal import console
    from gridtally.inputs.parameters import read_rulebook

    at_most_one("name", "edition")
    *_, chosen = read_rulebook(name or edition, parameters).editions
    if toml:
        print(editions.as_toml(chosen))
    else:
        editions.print_edition(console(), chosen)
