"""The flags of the commands that talk to Kafka. Each is also a setting; see live/settings.py."""

from argparse import ArgumentParser
from pathlib import Path


def add_kafka(parser: ArgumentParser) -> None:
    add = parser.add_argument_group(
        "Kafka",
        "A flag such as --ca-file may instead be GRIDTALLY_CA_FILE in the environment, or ca_file "
        "in the --config file. A password has no flag: set GRIDTALLY_PASSWORD.",
    ).add_argument
    add("--broker", metavar="HOST:PORT", help="one broker, or several with commas")
    add("--config", type=Path, metavar="FILE", help="a TOML file of settings")
    add("--prefix", help="the start of every topic's name (default: gridtally)")
    add("--partitions", metavar="N", help="how many hold units, in new topics (default: 4)")
    add("--replication", metavar="N", help="for new topics (default: 3, or every broker)")
    add("--security", help="PLAINTEXT (default), SSL, SASL_PLAINTEXT or SASL_SSL")
    add("--ca-file", metavar="FILE", help="the PEM certificate that vouches for the brokers")
    add("--cert-file", metavar="FILE", help="this client's PEM certificate")
    add("--key-file", metavar="FILE", help="its key")
    add("--sasl-mechanism", metavar="M", help="PLAIN (default), SCRAM-SHA-256 or SCRAM-SHA-512")
    add("--username", help="for SASL")
