"""Write templates of the input files, and draft maps for your own. Nothing is overwritten."""

import shlex
from argparse import ArgumentParser, Namespace
from itertools import count
from pathlib import Path

from gridtally.inputs.roles import ROLES
from gridtally.models.errors import UserError


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("dir", type=Path, metavar="DIR", help="a new folder, or one with downloads")
    parser.add_argument(
        "--role",
        action="append",
        choices=(*ROLES, "all"),
        help="whose templates to write; may be repeated (default: generator, if DIR is empty)",
    )


def run(given: Namespace) -> None:
    from gridtally.billing.reconcile.item_map import DEFAULT_MAP
    from gridtally.cli.terminal import console
    from gridtally.inputs.intake import COLUMN_GUIDE, LINE_ITEM_MAP
    from gridtally.inputs.layouts.own import FILE_KINDS
    from gridtally.inputs.templates import Survey, column_guide
    from gridtally.ledger.csv_rows import rows_as_csv

    if given.dir.exists() and not given.dir.is_dir():
        raise UserError(f"{given.dir} is a file; expected a folder.")
    given.dir.mkdir(parents=True, exist_ok=True)
    roles, survey = given.role or ["generator"], Survey(given.dir)
    kinds = [*FILE_KINDS] if "all" in roles else [kind for role in roles for kind in ROLES[role]]
    wants_templates = bool(given.role) or survey.is_empty
    tables = survey.templates(kinds if wants_templates else ())
    texts = {name: rows_as_csv(rows) for name, rows in tables.items()}
    texts |= {
        LINE_ITEM_MAP: DEFAULT_MAP.read_text("utf-8"),
        COLUMN_GUIDE: "".join(column_guide(kinds)),
    }
    names = (f"mappings{f'-{n}' * (n > 1)}.toml" for n in count(1))
    mappings = next(name for name in names if not (given.dir / name).exists())
    if survey.drafts:
        texts[mappings] = "\n".join(found.as_toml(name) for name, found in survey.drafts.items())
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
    for name, found in survey.drafts.items():
        advice = f"It still needs {', '.join(found.lacks)}." if found.lacks else "Check it."
        screen.print(
            f"{mappings} has a guess at how to read {found.source} as {found.holds}, "
            f"under [{name}]. {advice}"
        )
    if not wants_templates:
        if absent := [kind for kind in kinds if FILE_KINDS[kind] not in survey.taken]:
            screen.print(
                f"No file of your own holds: {', '.join(absent)}. --role writes templates."
            )
    elif not given.role:
        screen.print(f"These are a generator's. --role offers others: {', '.join(ROLES)}, all.")
    screen.print(
        f"Fill in what you have; {COLUMN_GUIDE} describes the columns. "
        f"Then run: {shlex.join(['gridtally', 'check', str(given.dir)])}"
    )
