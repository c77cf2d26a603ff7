"""Write Kafka's results into PostgreSQL or SQLite as they come, with daily totals by account."""

from gridtally.cli.options.declaration import command, option
from gridtally.cli.options.settings import Flags, settings_options
from gridtally.models.errors import UserError

_USUAL_PORT = 9466


@command
@option("--once", is_flag=True, help="stop at the topics' present end, and print totals")
@option(
    "--take-over-totals",
    is_flag=True,
    help="publish the daily totals in place of another database's sink, which is gone",
)
@settings_options("to", usual_port=_USUAL_PORT)
def run(once: bool, take_over_totals: bool, flags: Flags) -> None:
    from gridtally.live.connectors.sink.agents import Sink
    from gridtally.live.connectors.sink.databases import database_at
    from gridtally.live.settings import read_settings

    settings = read_settings(flags)
    if settings.to is None:
        raise UserError("No database is set. Give --to URL, or set GRIDTALLY_TO.")
    sink = Sink(settings, database_at(settings.to.reveal()), take_over_totals)
    sink.run(_USUAL_PORT, once=once)
