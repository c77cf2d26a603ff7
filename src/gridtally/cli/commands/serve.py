"""Serve the dashboard, the alerts and the API, from a ledger or live from Kafka."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.kafka_options import add_kafka, rules_in
from gridtally.cli.options import add_rules, positive, time_given, whole
from gridtally.models.errors import UserError

_ONLY_LIVE = ("prefix", "edition", "parameters", "no_alert_topic")


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "out",
        type=Path,
        nargs="?",
        metavar="OUT",
        help="a ledger; with --broker, where to keep a mirror of Kafka",
    )
    add("--at", metavar="TIME", help="show OUT as of this time (default: its last samples)")
    add("--host", default="127.0.0.1", help="any but loopback needs --tokens (default: 127.0.0.1)")
    add("--port", type=whole(0, 65535), help="default: 8750, or any free port if that is taken")
    add("--tokens", type=Path, metavar="FILE", help="admit only these; see gridtally token")
    add("--tls-cert", type=Path, metavar="FILE", help="serve HTTPS with this PEM certificate")
    add("--tls-key", type=Path, metavar="FILE", help="its key, if that is in a file of its own")
    add(
        "--deviation-rate",
        type=positive,
        default=1.0,
        metavar="DOLLARS",
        help="the charge for each MWh of deviation that projections assume (default: 1)",
    )
    add(
        "--silent-seconds",
        type=positive,
        default=30.0,
        metavar="S",
        help="the least silence that makes a unit stale (default: 30)",
    )
    add("--no-alert-topic", action="store_true", help="leave the alerts topic to another server")
    add_rules(parser)
    add_kafka(parser)


def run(given: Namespace) -> None:
    import logging
    import tempfile

    from gridtally.cli.terminal import warn
    from gridtally.control_room.alerts.running import Assumptions
    from gridtally.control_room.web.app import is_loopback
    from gridtally.control_room.web.server import Address, serve

    def announce(url: str) -> None:
        print(f"The control room is at {url} (Ctrl-C stops it)", flush=True)
        if not is_loopback(given.host) and not given.tls_cert:
            warn(["Tokens will cross the network in the clear. Give --tls-cert, or use a proxy."])

    if given.tls_key and not given.tls_cert:
        raise UserError("--tls-key needs --tls-cert.")
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # what it gives up on, we log
    assumptions = Assumptions(given.deviation_rate, given.silent_seconds)
    address = Address(given.host, given.port, given.tokens, given.tls_cert, given.tls_key)
    if given.out and not (given.broker or given.config):
        from gridtally.control_room.web.feeds.ledger import LedgerFeed

        if live := [name for name in _ONLY_LIVE if getattr(given, name)]:
            raise UserError(f"--{live[0].replace('_', '-')} needs --broker.")
        at = time_given("--at", given.at) if given.at else None
        serve(LedgerFeed(given.out, assumptions, at), address, announce)
        return

    from gridtally.control_room.web.feeds.kafka import KafkaFeed
    from gridtally.live.settings import read_settings
    from gridtally.models.rules_change import NO_CHANGE

    if given.at:
        raise UserError("--at is for a ledger from replay, not for Kafka.")
    try:
        settings = read_settings(vars(given))
    except UserError as error:
        raise UserError(f"{error}\nTo serve a ledger instead: gridtally serve OUT") from None
    rules = rules_in(settings)
    rulebook = None if rules == NO_CHANGE else rules.applied_to(None)
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        out, publish = given.out or Path(scratch), not given.no_alert_topic
        feed = KafkaFeed(out, settings, rulebook, assumptions, publish_alerts=publish)
        serve(feed, address, announce)
