"""A site's first files: those that `init` looks at, and the settings that it writes."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from gridtally.inputs.drafts import in_quotes
from gridtally.inputs.formats.sources import Input
from gridtally.inputs.intake import inputs_in
from gridtally.inputs.layouts.own import kind_named
from gridtally.inputs.layouts.tags import Tag
from gridtally.inputs.mappings import holds_mappings
from gridtally.models.facts import Alias, Ownership, Unit, UnitLocation
from gridtally.site.folders import REASON_SUFFIX, SiteFolders, free_path

_SETUP_KINDS = Tag, Unit, Alias, Ownership, UnitLocation
_SETTINGS = """\
# A gridtally site. Every setting has a default.
{first_files}
# Who is told of critical alerts, and gets the morning digest:
# [notify]
# urls = ["mailtos://USER:${{MAIL_PASSWORD}}@example.com?to=desk@example.com"]
"""


def is_setup(path: Path) -> bool:
    """Whether it says how to read the other files, or whose the units are."""
    return holds_mappings(Input(path.name, path)) or kind_named([path.name]) in _SETUP_KINDS


def inputs_of(folders: SiteFolders) -> list[Input]:
    """With those that were set aside, as they may only lack a mapping."""
    tops = (top for top in (folders.setup, folders.inbox, folders.set_aside) if top.is_dir())
    every = (folder for top in tops for folder in (top, *sorted(top.rglob("[!.]*"))))
    found = (given for folder in every if folder.is_dir() for given in inputs_in(folder))
    return [it for it in found if it.content.is_file() and not it.name.endswith(REASON_SUFFIX)]


def first_settings(loose: Iterable[str]) -> str:
    """`loose` are the files that lie in the site's own folder."""
    if not (names := {*loose}):
        return _SETTINGS.format(first_files="")
    names |= {f"{kind.NAME}.csv" for kind in _SETUP_KINDS}
    listed = "".join(f"    {in_quotes(name)},\n" for name in sorted(names))
    said = "# gridtally run moves these into setup/ or inbox/, if they are in this folder."
    return _SETTINGS.format(first_files=f"\n{said}\nfirst_files = [\n{listed}]\n")


def take_in(folders: SiteFolders, names: Iterable[str]) -> None:
    for path in (folders.root / Path(name).name for name in names):
        target = (folders.setup if is_setup(path) else folders.inbox) / path.name
        if path.is_file() and not (is_setup(path) and target.exists()):
            (target := free_path(target)).parent.mkdir(exist_ok=True)
            shutil.move(path, target)
