"""List the Kafka topics and their settings, or write their JSON Schemas. Needs no broker."""

from pathlib import Path

from gridtally.cli.options.declaration import command, option


@command
@option("--schemas", "folder", type=Path, metavar="DIR", help="write a JSON Schema for each topic")
def run(folder: Path | None) -> None:
    import json

    from gridtally.ledger.own_files import first_text, refuse_users
    from gridtally.ledger.whole_files import replacing
    from gridtally.live.connectors.topics import daily_totals, historian, points
    from gridtally.live.topics import FOREVER, Topics
    from gridtally.live.wire.schemas import schemas

    topics = Topics("gridtally")
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        for name, schema in schemas(topics).items():
            path = folder / f"{name}.json"
            refuse_users(path, lambda found: '"$schema"' in first_text(found))
            with replacing(path) as partial:
                partial.write_text(json.dumps(schema, indent=2) + "\n")
    for topic in (*topics.all(), *(t("gridtally") for t in (historian, points, daily_totals))):
        kept = "for ever" if topic.retention_days == FOREVER else f"{topic.retention_days} days"
        partitions = f"{topic.spread} partition{'s' * (topic.spread != '1')}"
        print(f"{topic.name:<48}{partitions:<19}{'compacted' if topic.compacted else kept}")
