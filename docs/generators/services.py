"""The alerts, routes, topics and metrics of the programs that keep running."""

import ast
from collections import defaultdict
from pathlib import Path

from msgspec import Struct, json, structs

import gridtally
from generators.markdown import names, table
from gridtally.control_room.alerts import conditions, credit
from gridtally.control_room.web import metrics as room_metrics
from gridtally.control_room.web.app import create_app
from gridtally.control_room.web.routes.arguments import SCHEMAS
from gridtally.live.connectors import topics as connector_topics
from gridtally.live.topics import FOREVER, Topics
from gridtally.live.wire.notices import Notice
from gridtally.models.descriptions import descriptions, details
from gridtally.site import attention, points
from gridtally.site.settings import SiteSettings

SOURCE = Path(gridtally.__file__).parent


def site():
    yield (
        "# A site's settings\n\n[`gridtally.toml`](../live/site.md) also takes the flags of"
        " [`worker`, `gateway`, `sink` and `fetch`](commands.md), and those that\nsay how to read"
        " files. Write `--good-quality` as `good_quality`. Paths start from the site's folder.\n"
    )
    yield table(("Setting", "Default", "Means"), _settings(SiteSettings(), ""))


def _settings(section, prefix):
    said = descriptions(type(section))
    for name, value in structs.asdict(section).items():
        if isinstance(value, Struct):
            yield from _settings(value, f"{prefix}{name}.")
        else:
            default = "" if value is None else f"`{json.encode(value).decode()}`"
            yield f"`{prefix}{name}`", default, said.get(name, "")


def alerts():
    said = {getattr(credit, name): text for name, text in descriptions(credit).items()}
    for kind, check in conditions.CHECKS.items():
        said[kind] = getattr(conditions, kind.name, check).__doc__ or ""
    rows = (
        (f"`{k.name}`", k.severity, f"{k.open_after_s:g} s", f"{k.resolve_after_s:g} s", said[k])
        for k in (*conditions.CHECKS, *credit.KINDS)
    )
    yield "# Alerts\n\n[Alerts](../live/alerts.md) says what to do with one.\n"
    yield table(("Kind", "Severity", "Opens after", "Clears after", "When"), rows)


def routes():
    app = create_app(None, None)
    for router in (points.router, attention.router):
        app.include_router(router)
    rows = (
        (
            f"`{method.upper()} {path}`",
            route.get("description", ""),
            names(each["name"] for each in route.get("parameters", ())),
            names(_body_fields(route)),
        )
        for path, methods in app.openapi()["paths"].items()
        for method, route in methods.items()
    )
    yield "# Routes\n\n[The HTTP API](../live/http-api.md) has what these share.\n"
    yield table(("Route", "Gives", "Parameters", "Body"), rows)


def _body_fields(route):
    for content in route.get("requestBody", {}).get("content", {}).values():
        yield from SCHEMAS[content["schema"]["$ref"].rpartition("/")[2]]["properties"]


def topics():
    added = connector_topics.historian, connector_topics.points, connector_topics.daily_totals
    every = *Topics("gridtally").all(), *(topic("gridtally") for topic in added)
    rows = (
        (f"`{topic.name}`", topic.spread, _kept(topic), "yes" * topic.always, topic.holds)
        for topic in sorted(every)
    )
    yield (
        "# Topics\n\nN is the setting `partitions`. [Messages](../live/messages.md) says what to"
        " send.\n"
    )
    yield table(("Topic", "Partitions", "Kept", "Made even with `--topics used`", "Holds"), rows)
    yield f"\n## Notices\n\n{Notice.__doc__}\n{details(Notice)}"


def _kept(topic):
    if topic.retention_days == FOREVER:
        return "compacted" if topic.compacted else "for ever"
    return f"{topic.retention_days} day{'s' * (topic.retention_days > 1)}"


def metrics():
    """They are made as a program starts, so they are found in its source."""
    parts = defaultdict(list)
    for path in sorted(SOURCE.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if row := _metric(node):
                parts[".".join(path.relative_to(SOURCE).parts[:-1])].append(row)
    parts["control_room.web"] += (
        (f"`gridtally_unit_{name}`", meaning)
        for name, (meaning, _) in room_metrics._OF_UNITS.items()
    )
    yield "# Metrics\n\nEach program serves `/metrics`. The headings are its packages.\n"
    for part, rows in parts.items():
        yield f"\n## {part}\n" + table(("Metric", "Shows"), sorted(rows))


def _metric(node):
    match node:
        case ast.Call(
            ast.Name(maker) | ast.Attribute(attr=maker),
            [ast.Constant(str(name)), ast.Constant(str(meaning)), *_],
        ) if maker in ("counter", "gauge", "GaugeMetricFamily"):
            name = name.removeprefix("gridtally_") + "_total" * (maker == "counter")
            return f"`gridtally_{name}`", meaning
    return None
