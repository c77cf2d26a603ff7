"""The flags that the gateway, the sink, fetch and publish share."""

from argparse import ArgumentParser


def add_health(parser: ArgumentParser, usual_port: int) -> None:
    add = parser.add_argument
    add("--http-host", metavar="HOST", help="for metrics and health (default: 127.0.0.1)")
    add("--http-port", metavar="P", help=f"default: {usual_port}, or any free port if it is taken")
    parser.set_defaults(usual_port=usual_port)
