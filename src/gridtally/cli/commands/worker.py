"""Run the stream processors on Kafka. Start more to scale out."""

from pathlib import Path

from gridtally.cli.options.declaration import command
from gridtally.cli.options.settings import Flags, rules_in, settings_options
from gridtally.models.errors import UserError

_USUAL_PORT = 9464


@command
@settings_options(
    "state",
    "edition",
    "parameters",
    "whole_market",
    "listed_units",
    "idle_seconds",
    "stall_seconds",
    "hot_days",
    usual_port=_USUAL_PORT,
)
def run(flags: Flags) -> None:
    import asyncio
    import logging

    from gridtally.live.settings import read_settings
    from gridtally.live.stages import processors
    from gridtally.live.worker.group import run_worker

    settings = read_settings(flags)
    if settings.state is None:
        raise UserError("No state folder is set. Give --state DIR, or set GRIDTALLY_STATE.")
    rules = rules_in(settings)
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # what it gives up on, we log
    asyncio.run(run_worker(settings, Path(settings.state), rules, processors()))
