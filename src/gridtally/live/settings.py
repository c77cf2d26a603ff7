"""Settings for everything that talks to Kafka: flags, then the environment, then a TOML file."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from gridtally.models.errors import UserError

ENVIRONMENT_PREFIX = "GRIDTALLY_"


class Secret:
    """Text that no log or traceback can show."""

    def __init__(self, text: str) -> None:
        self._text = text.rstrip("\r\n")  # one that came from a file ends in a newline

    def reveal(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return "<hidden>"


def flag(value: str, description: str, **limits: Any) -> Meta:
    """Makes a setting a flag too. `value` stands for its value in the help."""
    return Meta(title=value, description=description, **limits)


_BROKERS = r"^[\w.\[\]:-]+:\d{1,5}(,[\w.\[\]:-]+:\d{1,5})*$"


class KafkaSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A password is no flag, because other users can read a process's command line."""

    broker: Annotated[str, flag("HOST:PORT", "one, or several with commas", pattern=_BROKERS)]
    prefix: Annotated[
        str, flag("TEXT", "the start of every topic's name", pattern=r"^[A-Za-z0-9.-]{1,100}$")
    ] = "gridtally"
    partitions: Annotated[int, flag("N", "how many hold units, in new topics", ge=1, le=256)] = 4
    replication: Annotated[
        Annotated[int, Meta(ge=1, le=9)] | None,
        flag("N", "for new topics (default: 3, or every broker)"),
    ] = None
    security: Annotated[
        Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], flag("", "the protocol")
    ] = "PLAINTEXT"
    ca_file: Annotated[str | None, flag("FILE", "the PEM certificate of the brokers' CA")] = None
    cert_file: Annotated[str | None, flag("FILE", "this client's PEM certificate")] = None
    key_file: Annotated[str | None, flag("FILE", "its key")] = None
    key_password: Secret | None = None
    sasl_mechanism: Annotated[
        Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"], flag("", "for SASL")
    ] = "PLAIN"
    username: Annotated[str | None, flag("NAME", "for SASL; for OAuth, the client id")] = None
    password: Secret | None = None
    password_file: Annotated[
        str | None, flag("FILE", "holds the password or client secret; or set GRIDTALLY_PASSWORD")
    ] = None
    oauth_token_url: Annotated[
        Annotated[str, Meta(pattern=r"^https?://")] | None,
        flag("URL", "gives a token for the client's credentials"),
    ] = None
    oauth_scope: Annotated[str | None, flag("SCOPE", "to ask it for")] = None
    oauth_token_file: Annotated[str | None, flag("FILE", "or, a token that is kept fresh")] = None
    oauth_token_command: Annotated[str | None, flag("COMMAND", "or, what prints one")] = None
    oauth_extensions: Annotated[str, flag("K=V,K=V", "SASL extensions, sent with the token")] = ""
    compression: Annotated[
        Literal["zstd", "lz4", "snappy", "gzip", "none"], flag("", "of messages")
    ] = "zstd"
    topics: Annotated[Literal["all", "used"], flag("", "which to make")] = "all"
    check_topics: Annotated[
        Literal["repair", "refuse", "warn"], flag("", "what to do if one could lose data")
    ] = "repair"


class Settings(KafkaSettings, frozen=True, kw_only=True):
    """A command names those of these that it takes as flags."""

    state: Annotated[
        str | None, flag("DIR", "this process's own folder (for publish --watch, default: DIR)")
    ] = None
    http_host: Annotated[str, flag("HOST", "for metrics and health")] = "127.0.0.1"
    http_port: Annotated[
        Annotated[int, Meta(ge=0, le=65535)] | None,
        flag("P", "default: {port}, or any free port if that is taken"),
    ] = None
    # The worker
    listed_units: Annotated[str | None, flag("FILE", "accept only the units in this CSV")] = None
    stall_seconds: Annotated[
        float, flag("S", "no progress before /healthz fails", ge=1, le=86_400)
    ] = 120
    edition: Annotated[str | None, flag("E", "rules for every day (default: each day's)")] = None
    parameters: Annotated[str | None, flag("FILE", "a TOML file that overrides parameters")] = None
    whole_market: Annotated[
        bool | None, flag("", "the topics hold every participant, so pools may be charged out")
    ] = None
    idle_seconds: Annotated[
        float, flag("S", "silence before event time runs on", ge=1, le=3600)
    ] = 15
    hot_days: Annotated[int, flag("N", "whole days kept in the state folder", ge=1, le=400)] = 2
    # The gateway
    tags: Annotated[str | None, flag("FILE", "the tag map, such as tags.csv")] = None
    topic: Annotated[str | None, flag("T,T", "to read besides gridtally.v1.in.historian")] = None
    ignore_unmapped: Annotated[
        bool, flag("", "count the values of other tags, instead of sending them to dead letters")
    ] = False
    good_quality: Annotated[str | None, flag("Q,Q", "the quality values that mean good")] = None
    historian_timezone: Annotated[
        str | None,
        flag("ZONE", "of times with no offset, such as UTC (default: Eastern prevailing time)"),
    ] = None
    # The sink
    to: Annotated[
        Secret | None,
        flag(
            "URL",
            "postgresql://USER@HOST/DATABASE or sqlite:///PATH; with a password, use GRIDTALLY_TO",
        ),
    ] = None
    # Fetch
    pjm_key: Secret | None = None
    url: Annotated[str, flag("URL", "of Data Miner")] = "https://api.pjm.com/api/v1"
    rate: Annotated[
        float, flag("N", "requests a minute; PJM's members may make 600", gt=0, le=60_000)
    ] = 6


def read_settings(flags: Mapping[str, Any]) -> Settings:
    config = flags.get("config") or os.environ.get(f"{ENVIRONMENT_PREFIX}CONFIG")
    values = _from_file(Path(config)) if config else {}
    for name in Settings.__struct_fields__:
        for value in (
            os.environ.get(f"{ENVIRONMENT_PREFIX}{name.upper()}") or None,
            flags.get(name),
        ):
            if value is not None:
                values[name] = str(value)
    if "broker" not in values:
        raise UserError("No broker is set. Give --broker HOST:PORT, or set GRIDTALLY_BROKER.")
    if "password_file" in values:
        values["password"] = Path(values["password_file"]).read_text("utf-8-sig", "replace")
    try:
        settings = msgspec.convert(
            values, Settings, strict=False, dec_hook=lambda _, v: Secret(str(v))
        )
    except msgspec.ValidationError as error:
        if "$.broker" in str(error):
            raise UserError("Setting broker: expected HOST:PORT, or several with commas.") from None
        raise UserError(f"Settings: {error}".replace("`$.", "`")) from None
    if settings.security.startswith("SASL"):
        _check_credentials(settings)
    return settings


def _check_credentials(settings: Settings) -> None:
    if settings.sasl_mechanism == "OAUTHBEARER":
        if settings.oauth_token_file or settings.oauth_token_command:
            return
        if not settings.oauth_token_url:
            raise UserError(
                "OAUTHBEARER needs oauth_token_url, oauth_token_file or oauth_token_command."
            )
    if not (settings.username and settings.password):
        raise UserError(f"{settings.security} needs a username, and GRIDTALLY_PASSWORD.")


def _from_file(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path}: {error}") from None
    except UnicodeDecodeError:
        raise UserError(f"{path}: expected UTF-8 text") from None
