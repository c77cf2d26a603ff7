"""List the messages that workers refused, as JSON lines, or send mended ones again."""

import sys
from pathlib import Path

from gridtally.cli.options.declaration import command, option
from gridtally.cli.options.settings import Flags, settings_options


@command
@option("--resend", type=Path, metavar="FILE", help="listed lines, each with its value mended")
@option("--notices", is_flag=True, help="list instead what is set aside, or was lost")
@settings_options()
def run(resend: Path | None, notices: bool, flags: Flags) -> None:
    from msgspec import json

    from gridtally.live.cluster import Cluster, run_command
    from gridtally.live.dead_letters import dead_letters
    from gridtally.live.dead_letters import resend as send_again
    from gridtally.live.notices import standing_notices
    from gridtally.live.settings import read_settings

    settings = read_settings(flags)
    cluster = Cluster(settings)

    async def listed() -> None:
        async for letter in dead_letters(cluster):
            sys.stdout.buffer.write(letter + b"\n")

    async def noticed() -> None:
        await cluster.prepare(create=False)
        for notice in await standing_notices(cluster):
            sys.stdout.buffer.write(json.encode(notice) + b"\n")

    if resend:
        print(f"Sent {run_command(settings, send_again(cluster, resend)):,} messages again.")
    else:
        run_command(settings, noticed() if notices else listed())
