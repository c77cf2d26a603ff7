"""`gridtally.toml`. Every setting has a default, so the file may be empty."""

import os
import tomllib
from datetime import date
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from gridtally.explain.completeness.expectations import Expectations
from gridtally.inputs.conventions import Conventions
from gridtally.inputs.parameters import read_change
from gridtally.live.settings import ENVIRONMENT_PREFIX, Settings, read_settings
from gridtally.models.errors import UserError
from gridtally.models.rules_change import ALL, RulesChange
from gridtally.site.folders import SiteFolders
from gridtally.site.notify.settings import NotifySettings

_PATHS = {"parameters", "listed_units"}
_PATHS |= {name for name in Settings.__struct_fields__ if name.endswith("_file")}
_CHOSEN_BY_THE_SITE = {"state", "tags", "http_port"}
NO_BROKER = "none:0"


class InboxSettings(Struct, frozen=True, forbid_unknown_fields=True):
    quiet_seconds: Annotated[float, Meta(gt=0, le=3600)] = 1
    """How long a file must stay as it is before it is taken to be whole."""
    largest_file_mb: Annotated[float, Meta(gt=0)] = 2000
    """A larger one is set aside unread."""
    files_per_hour: Annotated[int, Meta(ge=1)] = 10_000
    """Any more are set aside unread."""
    skip_bad_rows: bool = False
    """Load the rest of a file that has bad rows, instead of setting it aside."""
    hold_over_dollars: Annotated[float, Meta(ge=0)] = 50_000
    """A file that would move settled dollars by more is held for approval. `inf` holds none."""


class PointsSettings(Struct, frozen=True, forbid_unknown_fields=True):
    per_second: Annotated[int, Meta(ge=1)] = 20_000
    """The most points a second, over a minute. Past that, a request gets status 429."""


class SiteSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    host: str = "127.0.0.1"
    """Where the pages and the points are served. Any but loopback needs `tokens.toml`."""
    port: Annotated[int, Meta(ge=0, le=65535)] | None = None
    """The default is 8750, or any free port if that is taken."""
    tls_cert: str | None = None
    """Serve HTTPS with this PEM certificate."""
    tls_key: str | None = None
    """Its key, if that is in a file of its own."""
    deviation_rate: Annotated[float, Meta(gt=0)] | None = None
    """The charge for each MWh of deviation that projections assume. By default it is the mean of
    PJM's last seven published days, or else $1."""
    silent_seconds: Annotated[float, Meta(gt=0)] = 30
    """The least silence that makes a unit stale."""
    prices_from: date | None = None
    """The first day to fetch from Data Miner. The default is the first with telemetry."""
    csv_files: bool = True
    """Keep the CSV files of results in `books/`, as well as the ledger."""
    first_files: tuple[str, ...] = ()
    """Files in the site's own folder to move into `setup/` or `inbox/`. `init` lists them."""
    inbox: InboxSettings = InboxSettings()
    points: PointsSettings = PointsSettings()
    expect: Expectations = Expectations()
    notify: NotifySettings = NotifySettings()


class SiteConfig(NamedTuple):
    folders: SiteFolders
    site: SiteSettings
    conventions: Conventions
    rules: RulesChange
    connectors: Settings
    """Those that the worker, the gateway, the sink and `fetch` have on their own too."""
    environment: dict[str, str]
    """The file's share of them, as a part that runs apart reads it."""

    @property
    def on_kafka(self) -> bool:
        return self.connectors.broker != NO_BROKER

    def changed(self, **connectors: Any) -> "SiteConfig":
        return self._replace(connectors=replace(self.connectors, **connectors))

    def path(self, given: str | None) -> Path | None:
        return None if given is None else self.folders.root / given


def read_site(root: Path) -> SiteConfig:
    """The environment outranks the file, so that secrets need not be in it."""
    folders = SiteFolders(root.resolve())
    try:
        return _config(folders, tomllib.loads(folders.settings.read_text("utf-8-sig")))
    except (FileNotFoundError, NotADirectoryError) as error:
        if error.filename != str(folders.settings):
            raise
        raise UserError(
            f"{root} is not a site: it has no {folders.settings.name}. "
            "Make one with gridtally init. An empty file will do too."
        ) from None
    except UnicodeDecodeError:
        raise UserError(f"{root / folders.settings.name}: expected UTF-8 text") from None
    except (tomllib.TOMLDecodeError, msgspec.ValidationError, UserError) as error:
        said = str(error).replace("`$.", "`").replace("Object contains unknown field", "no setting")
        raise UserError(f"{root / folders.settings.name}: {said}") from None


def _config(folders: SiteFolders, values: dict[str, Any]) -> SiteConfig:
    shared = set(Settings.__struct_fields__) - _CHOSEN_BY_THE_SITE
    spelling = set(Conventions.__struct_fields__)
    own = {name: value for name, value in values.items() if name not in shared | spelling}
    site = msgspec.convert(own, SiteSettings)
    if site.tls_key and not site.tls_cert:
        raise UserError("tls_key needs tls_cert.")
    given = {
        name: str(folders.root / str(value)) if name in _PATHS else _text(value)
        for name, value in ({"topics": "used"} | values).items()
        if name in shared and not os.environ.get(_variable(name))
    }
    has_broker = "broker" in given or os.environ.get(_variable("broker"))
    connectors = read_settings(given if has_broker else given | {"broker": NO_BROKER})
    if connectors.to and not has_broker:
        raise UserError("`to` names a sink, which reads Kafka. Set broker too.")
    stated = {name: getattr(connectors, name, values.get(name)) for name in spelling}
    conventions = Conventions.checked({name: value for name, value in stated.items() if value})
    rules = read_change(
        connectors.edition, connectors.parameters, connectors.whole_market, edition_flag="edition"
    )
    if connectors.parameters:  # so that a line which is taken out of that file stops counting
        rules = replace(rules, reset=(ALL,))
    environment = {_variable(name): value for name, value in given.items()}
    return SiteConfig(folders, site, conventions, rules, connectors, environment)


def _text(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def _variable(name: str) -> str:
    return f"{ENVIRONMENT_PREFIX}{name.upper()}"
