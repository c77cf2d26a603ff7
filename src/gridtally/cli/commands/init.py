"""Write templates of the input files, a tag map and the line item map. Nothing is overwritten."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.models.errors import UserError


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("dir", type=Path, metavar="DIR", help="a new folder, or one with downloads")


def run(given: Namespace) -> None:
    from gridtally.cli.terminal import console
    from gridtally.inputs.intake import COLUMN_GUIDE, LINE_ITEM_MAP
    from gridtally.inputs.templates import column_guide, templates
    from gridtally.reconcile.item_map import DEFAULT_MAP

    if given.dir.exists() and not given.dir.is_dir():
        raise UserError(f"{given.dir} is a file; expected a folder.")
    given.dir.mkdir(parents=True, exist_ok=True)
    tables = templates(given.dir)
    texts = {name: _as_csv(rows) for name, rows in tables.items()}
    texts |= {LINE_ITEM_MAP: DEFAULT_MAP.read_text("utf-8"), COLUMN_GUIDE: "".join(column_guide())}
    new = [name for name in texts if not (given.dir / name).exists()]
    for name in new:
        with (given.dir / name).open("x", encoding="utf-8", newline="") as file:
            file.write(texts[name])
    screen = console()
    screen.print(f"Wrote to {given.dir}: {', '.join(new) or 'nothing; every file is there'}.")
    if tags := len(tables.get("tags.csv", [])[1:]):
        screen.print(
            f"tags.csv lists the {tags:,} tags of your historian exports. Give each its unit, "
            "and delete the rows that you do not need."
        )
    screen.print(
        f"Fill in what you have; {COLUMN_GUIDE} describes the columns. "
        f"Then run: {shlex.join(['gridtally', 'check', str(given.dir)])}"
    )


def _as_csv(rows: list[list[str]]) -> str:
    import csv
    import io

    from gridtally.ledger.csv_export import as_text

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(as_text, row) for row in rows)
    return text.getvalue()
