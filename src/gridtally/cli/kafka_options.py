"""The flags of the commands that talk to Kafka. Each is also a setting; see live/settings.py."""

from argparse import ArgumentParser
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridtally.live.settings import Settings
    from gridtally.models.rules_change import RulesChange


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
    add(
        "--sasl-mechanism",
        metavar="M",
        help="PLAIN (default), SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER",
    )
    add("--username", help="for SASL; with --oauth-token-url, the client id")
    add("--password-file", metavar="FILE", help="holds the password, or the client secret")
    add("--oauth-token-url", metavar="URL", help="gives a token for the client's credentials")
    add("--oauth-scope", metavar="SCOPE", help="to ask it for")
    add("--oauth-token-file", metavar="FILE", help="or, a token that another program renews")
    add("--oauth-token-command", metavar="COMMAND", help="or, a program that prints one")
    add("--oauth-extensions", metavar="K=V,K=V", help="SASL extensions, sent with the token")
    add("--compression", metavar="C", help="zstd (default), lz4, snappy, gzip or none")
    add("--topics", metavar="WHICH", help="make all at once (default), or only those used")
    add(
        "--check-topics",
        metavar="HOW",
        help="if one could lose data: repair (default), refuse or warn",
    )


def rules_in(settings: "Settings") -> "RulesChange":
    """Those that the flags, the environment or the file of settings name."""
    from gridtally.inputs.parameters import read_change

    return read_change(settings.edition, settings.parameters, settings.whole_market)
