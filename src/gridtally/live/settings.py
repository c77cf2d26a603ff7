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


class Settings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    broker: Annotated[str, Meta(pattern=r"^[\w.\[\]:-]+:\d{1,5}(,[\w.\[\]:-]+:\d{1,5})*$")]
    prefix: Annotated[str, Meta(pattern=r"^[A-Za-z0-9.-]{1,100}$")] = "gridtally"
    partitions: Annotated[int, Meta(ge=1, le=256)] = 4
    replication: Annotated[int, Meta(ge=1, le=9)] | None = None
    security: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    key_password: Secret | None = None
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = "PLAIN"
    username: str | None = None
    password: Secret | None = None
    password_file: str | None = None
    oauth_token_url: Annotated[str, Meta(pattern=r"^https?://")] | None = None
    oauth_scope: str | None = None
    oauth_token_file: str | None = None
    oauth_token_command: str | None = None
    oauth_extensions: str = ""
    compression: Literal["zstd", "lz4", "snappy", "gzip", "none"] = "zstd"
    topics: Literal["all", "used"] = "all"
    check_topics: Literal["repair", "refuse", "warn"] = "repair"
    state: str | None = None
    listed_units: str | None = None
    stall_seconds: Annotated[float, Meta(ge=1, le=86_400)] = 120
    edition: str | None = None
    parameters: str | None = None
    whole_market: bool | None = None
    idle_seconds: Annotated[float, Meta(ge=1, le=3600)] = 15
    hot_days: Annotated[int, Meta(ge=1, le=400)] = 2
    http_host: str = "127.0.0.1"
    http_port: Annotated[int, Meta(ge=0, le=65535)] | None = None
    # The gateway, the sink and fetch
    tags: str | None = None
    topic: str | None = None
    ignore_unmapped: bool = False
    good_quality: str | None = None
    historian_timezone: str | None = None
    to: Secret | None = None
    pjm_key: Secret | None = None
    url: str = "https://api.pjm.com/api/v1"
    rate: Annotated[float, Meta(gt=0, le=60_000)] = 6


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
