"""Make a token for serve, and print it once."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gridtally.cli.options.declaration import argument, at_most_one, command, option

if TYPE_CHECKING:
    from gridtally.control_room.web.access import Role


@command
@argument("name", help="who holds it, so that you can find it to revoke it")
@option("--tokens", type=Path, required=True, metavar="FILE", help="made if it does not exist")
@option("--account", multiple=True, metavar="A", help="an account that it may see; repeatable")
@option("--all-accounts", is_flag=True, help="it may see everything")
@option(
    "--role",
    multiple=True,
    type=click.Choice(("viewer", "operator", "analyst", "points")),
    help="a viewer, the default, only reads; an operator acts on alerts, and an analyst on "
    "disputes; points can only send points to a site; repeatable",
)
def run(
    name: str, tokens: Path, account: tuple[str, ...], all_accounts: bool, role: "tuple[Role, ...]"
) -> None:
    from gridtally.control_room.web.access import add_token

    at_most_one("account", "all_accounts")
    if not (account or all_accounts or role == ("points",)):
        raise click.UsageError("Give --account or --all-accounts.")
    print(add_token(tokens, name, list(account) or None, list(role) or ["viewer"]))
    print(f"{tokens} keeps only its digest, so it cannot be shown again.", file=sys.stderr)
