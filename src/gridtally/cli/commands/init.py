"""Draft a site from your files: its settings, units, tags and mappings. Nothing is overwritten."""

import shlex
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gridtally.cli.options.declaration import argument, command, option
from gridtally.inputs.roles import ROLES
from gridtally.models.errors import UserError

if TYPE_CHECKING:
    from gridtally.inputs.templates import Survey


@command
@argument("folder", type=Path, metavar="DIR", help="a folder with your files, or a site, or new")
@option(
    "--role",
    multiple=True,
    type=click.Choice((*ROLES, "all")),
    help="write empty templates of this role's inputs, to fill in; may be repeated",
)
def run(folder: Path, role: tuple[str, ...]) -> None:
    from gridtally.billing.reconcile.item_map import default_table
    from gridtally.billing.reconcile.map_drafts import drafted_rows
    from gridtally.cli.terminal import console
    from gridtally.inputs.intake import COLUMN_GUIDE, LINE_ITEM_MAP, inputs_in
    from gridtally.inputs.layouts.own import FILE_KINDS
    from gridtally.inputs.templates import Survey, column_guide
    from gridtally.ledger.csv_rows import rows_as_csv
    from gridtally.ledger.replay.loader import known_to
    from gridtally.site.first_files import first_settings, inputs_of
    from gridtally.site.folders import SiteFolders

    if folder.exists() and not folder.is_dir():
        raise UserError(f"{folder} is a file; expected a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    site, loose = SiteFolders(folder), [it for it in inputs_in(folder) if it.content.is_file()]
    has_inbox = site.inbox.is_dir() or not (loose or role)
    home, inputs = (site.setup, inputs_of(site)) if has_inbox else (folder, loose)
    survey, roles = Survey(inputs, known_to(site.books)[1]), role or ("generator",)
    kinds = [*FILE_KINDS] if "all" in roles else [kind for each in roles for kind in ROLES[each]]
    tables = survey.templates(kinds if role else ())
    texts = {home / name: rows_as_csv(rows) for name, rows in tables.items()}
    names = (f"mappings{f'-{n}' * (n > 1)}.toml" for n in count(1))
    mappings = next(home / name for name in names if not (home / name).exists())
    if survey.drafts:
        texts[mappings] = "\n".join(found.as_toml(name) for name, found in survey.drafts.items())
    first_files = [] if has_inbox else [it.name for it in loose] + [it.name for it in texts]
    texts |= {
        home / LINE_ITEM_MAP: rows_as_csv(default_table(list(drafted_rows(survey.dollars)))),
        home / COLUMN_GUIDE: "".join(column_guide(kinds)),
        site.settings: first_settings(first_files),
    }
    for each in (site.setup, site.inbox) if has_inbox else ():
        each.mkdir(exist_ok=True)
    new = [path for path in texts if not path.exists()]
    for path in new:
        with path.open("x", encoding="utf-8", newline="") as file:
            file.write(texts[path])
    written = ", ".join(path.relative_to(folder).as_posix() for path in new)
    said = [f"Wrote to {folder}: {written or 'nothing; every file is there'}."]
    said += _about_tables(tables)
    said += _about_mappings(survey, mappings.name, has_new_map=home / LINE_ITEM_MAP in new)
    absent = [kind for kind in kinds if FILE_KINDS[kind] not in survey.taken]
    if inputs and (absent := [kind for kind in absent if f"{kind}.csv" not in tables]):
        said.append(f"No file of your own holds: {', '.join(absent)}. --role writes templates.")
    said.append(_next_step(folder, has_files=bool(inputs or role), has_inbox=has_inbox))
    for sentence in said:
        console().print(sentence)


def _about_tables(tables: dict[str, list[list[str]]]) -> Iterator[str]:
    from gridtally.inputs.problems import some

    units, aliases, tags = (tables.get(f"{n}.csv", [])[1:] for n in ("units", "aliases", "tags"))
    if units:
        no_node = [unit for unit, _, pnode, _ in units if not pnode]
        yield (
            "units.csv lists the units that your files name. Give each its account, and check its "
            "pnode." + (f" No pnode has the name of {some(no_node)}." if no_node else "")
        )
    if aliases:
        yield "aliases.csv pairs each unit's id with its name."
    if tags:
        left = [tag for tag, unit, *_ in tags if not unit]
        guessed = " Check the units and measures that were guessed." * (len(left) < len(tags))
        to_do = (
            f" Give a unit to {some(left)}, or delete the rows that you do not need."
            if left
            else ""
        )
        yield f"tags.csv lists the {len(tags):,} tags of your historian exports.{guessed}{to_do}"


def _about_mappings(survey: "Survey", file: str, *, has_new_map: bool) -> Iterator[str]:
    from gridtally.billing.reconcile.map_drafts import drafted_rows
    from gridtally.inputs.intake import LINE_ITEM_MAP

    for name, found in survey.drafts.items():
        advice = f"It still needs {', '.join(found.lacks)}." if found.lacks else "Check it."
        yield (
            f"{file} has a guess at how to read {found.source} as {found.holds}, "
            f"under [{name}]. {advice}"
        )
    for row in drafted_rows(survey.dollars):
        items = " ".join(row.items)
        if has_new_map:
            advice = f"as {items}. Check it" if items else "with no items. Give it ours"
            yield f"{LINE_ITEM_MAP} has a row for {row.name}, {advice}, for reconcile --map."
        else:
            yield f"To compare its dollars, {LINE_ITEM_MAP} needs: ,{row.name},{row.type},{items}"


def _next_step(folder: Path, *, has_files: bool, has_inbox: bool) -> str:
    init, check, run = (shlex.join(["gridtally", n, str(folder)]) for n in ("init", "check", "run"))
    if not has_files:
        return f"Put a day of your files in {folder / 'inbox'}, and draft the rest with: {init}"
    if has_inbox:
        return f"Then start the site with: {run}"
    return f"Then try the files with: {check}\nStart the site with: {run}"
