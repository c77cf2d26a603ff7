"""List the messages that workers refused, as JSON lines, or send mended ones again."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.kafka_options import add_kafka


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--resend", type=Path, metavar="FILE", help="listed lines, each with its value mended"
    )
    parser.add_argument(
        "--notices", action="store_true", help="list instead what is set aside, or was lost"
    )
    add_kafka(parser)


def run(given: Namespace) -> None:
    from msgspec import json

    from gridtally.live.cluster import Cluster, run_command
    from gridtally.live.dead_letters import dead_letters, resend
    from gridtally.live.notices import standing_notices
    from gridtally.live.settings import read_settings

    settings = read_settings(vars(given))
    cluster = Cluster(settings)

    async def listed() -> None:
        async for letter in dead_letters(cluster):
            sys.stdout.buffer.write(letter + b"\n")

    async def noticed() -> None:
        await cluster.prepare(create=False)
        for notice in await standing_notices(cluster):
            sys.stdout.buffer.write(json.encode(notice) + b"\n")

    if given.resend:
        print(f"Sent {run_command(settings, resend(cluster, given.resend)):,} messages again.")
    else:
        run_command(settings, noticed() if given.notices else listed())
