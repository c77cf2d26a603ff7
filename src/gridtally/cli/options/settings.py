"""Flags made from the fields of `Settings`. A command gets them as `flags`, for `read_settings`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin

from msgspec import Meta
from msgspec.structs import fields

from gridtally.cli.options.declaration import Decorator, option, section
from gridtally.live.settings import KafkaSettings, Settings

if TYPE_CHECKING:
    from gridtally.models.rules_change import RulesChange

Flags = dict[str, Any]
_HEADING = "Settings (--ca-file is also GRIDTALLY_CA_FILE, or ca_file in --config)"
_FIELDS = {field.name: field for field in fields(Settings)}


def settings_options(*names: str, usual_port: int | None = None) -> Decorator:
    """Kafka's flags and those named. A process with a `usual_port` serves metrics and health."""
    names += ("http_host", "http_port") if usual_port else ()
    flags = (
        _flag(name, meta, usual_port)
        for name in (*names, *KafkaSettings.__struct_fields__)
        for meta in getattr(_FIELDS[name].type, "__metadata__", ())
        if meta.description
    )
    config = option("--config", type=Path, metavar="FILE", help="a TOML file of settings")
    return section(_HEADING, config, *flags, flags=dict)


def _flag(name: str, meta: Meta, usual_port: int | None) -> Decorator:
    """Its value stays text or None, so that it is checked as the environment's and the file's."""
    flag, text = f"--{name.replace('_', '-')}", str(meta.description).format(port=usual_port)
    kind = get_args(_FIELDS[name].type)[0]
    if bool in (kind, *get_args(kind)):
        return option(flag, is_flag=True, default=None, help=text)
    if not _FIELDS[name].required and (default := _FIELDS[name].default):
        text += f" (default: {default})"
    value = f"[{'|'.join(get_args(kind))}]" if get_origin(kind) is Literal else meta.title
    return option(flag, metavar=value, help=text)


def rules_in(settings: Settings) -> "RulesChange":
    """Those that the flags, the environment or the file of settings name."""
    from gridtally.inputs.parameters import read_change

    return read_change(settings.edition, settings.parameters, settings.whole_market)
