"""Write templates of the input files, and draft maps for your own. Nothing is overwritten."""

import shlex
from itertools import count
from pathlib import Path

import click

from gridtally.cli.options.declaration import argument, command, option
from gridtally.inputs.roles import ROLES
from gridtally.models.errors import UserError


@command
@argument("folder", type=Path, metavar="DIR", help="a new folder, or one with downloads")
@option(
    "--role",
    multiple=True,
    type=click.Choice((*ROLES, "all")),
    help="whose templates to write; may be repeated (default: generator, if DIR is empty)",
)
def run(folder: Path, role: tuple[str, ...]) -> None:
    from gridtally.billing.reconcile.item_map import default_table
    from gridtally.billing.reconcile.map_drafts import drafted_rows
    from gridtally.cli.terminal import console
    from gridtally.inputs.intake import COLUMN_GUIDE, LINE_ITEM_MAP
    from gridtally.inputs.layouts.own import FILE_KINDS
    from gridtally.inputs.templates import Survey, column_guide
    from gridtally.ledger.csv_rows import rows_as_csv

    if folder.exists() and not folder.is_dir():
        raise UserError(f"{folder} is a file; expected a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    roles, survey = role or ("generator",), Survey(folder)
    kinds = [*FILE_KINDS] if "all" in roles else [kind for each in roles for kind in ROLES[each]]
    wants_templates = bool(role) or survey.is_empty
    tables = survey.templates(kinds if wants_templates else ())
    texts = {name: rows_as_csv(rows) for name, rows in tables.items()}
    dollars = list(drafted_rows(survey.dollars))
    texts |= {
        LINE_ITEM_MAP: rows_as_csv(default_table(dollars)),
        COLUMN_GUIDE: "".join(column_guide(kinds)),
    }
    names = (f"mappings{f'-{n}' * (n > 1)}.toml" for n in count(1))
    mappings = next(name for name in names if not (folder / name).exists())
    if survey.drafts:
        texts[mappings] = "\n".join(found.as_toml(name) for name, found in survey.drafts.items())
    new = [name for name in texts if not (folder / name).exists()]
    for name in new:
        with (folder / name).open("x", encoding="utf-8", newline="") as file:
            file.write(texts[name])
    screen = console()
    screen.print(f"Wrote to {folder}: {', '.join(new) or 'nothing; every file is there'}.")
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
    for row in dollars:
        items = " ".join(row.items)
        if LINE_ITEM_MAP not in new:
            screen.print(
                f"To compare its dollars, {LINE_ITEM_MAP} needs: ,{row.name},{row.type},{items}"
            )
        else:
            advice = f"as {items}. Check it" if items else "with no items. Give it ours"
            screen.print(
                f"{LINE_ITEM_MAP} has a row for {row.name}, {advice}, for reconcile --map."
            )
    if not wants_templates:
        if absent := [kind for kind in kinds if FILE_KINDS[kind] not in survey.taken]:
            screen.print(
                f"No file of your own holds: {', '.join(absent)}. --role writes templates."
            )
    elif not role:
        screen.print(f"These are a generator's. --role offers others: {', '.join(ROLES)}, all.")
    screen.print(
        f"Fill in what you have; {COLUMN_GUIDE} describes the columns. "
        f"Then run: {shlex.join(['gridtally', 'check', str(folder)])}"
    )
