"""Make a token for serve, and print it once."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help="who holds it, so that you can find it to revoke it")
    add("--tokens", type=Path, required=True, metavar="FILE", help="made if it does not exist")
    sees = parser.add_mutually_exclusive_group(required=True).add_argument
    sees("--account", action="append", metavar="A", help="an account that it may see; repeatable")
    sees("--all-accounts", action="store_true", help="it may see everything")
    add(
        "--role",
        action="append",
        choices=("viewer", "operator", "analyst"),
        help="a viewer, the default, only reads; an operator acts on alerts, and an analyst on "
        "disputes; repeatable",
    )


def run(given: Namespace) -> None:
    from gridtally.control_room.web.access import add_token

    print(add_token(given.tokens, given.name, given.account, given.role or ["viewer"]))
    print(f"{given.tokens} keeps only its digest, so it cannot be shown again.", file=sys.stderr)
