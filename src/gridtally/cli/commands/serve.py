"""Serve the dashboard, the alerts and the API, from a ledger or live from Kafka."""

from pathlib import Path

import click

from gridtally.cli.options.declaration import argument, command, option
from gridtally.cli.options.settings import Flags, rules_in, settings_options
from gridtally.cli.options.values import positive, time_given
from gridtally.models.errors import UserError

_ONLY_LIVE = ("prefix", "edition", "parameters", "no_alert_topic")


@command
@argument(
    "out",
    required=False,
    type=Path,
    help="a ledger; with --broker, where to keep a mirror of Kafka",
)
@option("--at", metavar="TIME", help="show OUT as of this time (default: its last samples)")
@option("--host", default="127.0.0.1", help="any but loopback needs --tokens")
@option(
    "--port", type=click.IntRange(0, 65535), help="default: 8750, or any free port if that is taken"
)
@option("--tokens", type=Path, metavar="FILE", help="admit only these; see gridtally token")
@option("--tls-cert", type=Path, metavar="FILE", help="serve HTTPS with this PEM certificate")
@option("--tls-key", type=Path, metavar="FILE", help="its key, if that is in a file of its own")
@option(
    "--deviation-rate",
    type=positive,
    metavar="DOLLARS",
    help="the charge for each MWh of deviation that projections assume "
    "(default: the mean of PJM's last seven published days, or else 1)",
)
@option(
    "--silent-seconds",
    type=positive,
    default=30.0,
    metavar="S",
    help="the least silence that makes a unit stale",
)
@option("--no-alert-topic", is_flag=True, help="leave the alerts topic to another server")
@settings_options("edition", "parameters")
def run(
    out: Path | None,
    at: str | None,
    host: str,
    port: int | None,
    tokens: Path | None,
    tls_cert: Path | None,
    tls_key: Path | None,
    deviation_rate: float | None,
    silent_seconds: float,
    no_alert_topic: bool,
    flags: Flags,
) -> None:
    import logging
    import tempfile

    from gridtally.cli.terminal import warn
    from gridtally.control_room.alerts.running import Assumptions
    from gridtally.control_room.web.app import is_loopback
    from gridtally.control_room.web.server import Address, serve

    def announce(url: str) -> None:
        print(f"The control room is at {url} (Ctrl-C stops it)", flush=True)
        if not is_loopback(host) and not tls_cert:
            warn(["Tokens will cross the network in the clear. Give --tls-cert, or use a proxy."])

    if tls_key and not tls_cert:
        raise UserError("--tls-key needs --tls-cert.")
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # what it gives up on, we log
    assumptions = Assumptions(deviation_rate, silent_seconds)
    address = Address(host, port, tokens, tls_cert, tls_key)
    if out and not (flags["broker"] or flags["config"]):
        from gridtally.control_room.web.feeds.ledger import LedgerFeed

        given = flags | {"no_alert_topic": no_alert_topic}
        if live := [name for name in _ONLY_LIVE if given[name]]:
            raise UserError(f"--{live[0].replace('_', '-')} needs --broker.")
        time = time_given("--at", at) if at else None
        serve(LedgerFeed(out, assumptions, time), address, announce)
        return

    from gridtally.control_room.web.feeds.kafka import KafkaFeed
    from gridtally.live.settings import read_settings
    from gridtally.models.rules_change import NO_CHANGE

    if at:
        raise UserError("--at is for a ledger from replay, not for Kafka.")
    try:
        settings = read_settings(flags)
    except UserError as error:
        raise UserError(f"{error}\nTo serve a ledger instead: gridtally serve OUT") from None
    rules = rules_in(settings)
    rulebook = None if rules == NO_CHANGE else rules.applied_to(None)
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        out, publish = out or Path(scratch), not no_alert_topic
        feed = KafkaFeed(out, settings, rulebook, assumptions, publish_alerts=publish)
        serve(feed, address, announce)
