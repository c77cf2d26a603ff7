"""List the files that a site holds for approval, or approve or reject one."""

from pathlib import Path

from gridtally.cli.options.declaration import argument, at_most_one, command, option
from gridtally.models.errors import UserError


@command
@argument("site", type=Path, help="a folder with a gridtally.toml")
@argument("names", nargs=-1, metavar="FILE", help="as listed")
@option("--approve", is_flag=True, help="let it be loaded")
@option("--reject", is_flag=True, help="set it aside")
def run(site: Path, names: tuple[str, ...], approve: bool, reject: bool) -> int:
    from gridtally.billing.bills.dispute_actions import user_name
    from gridtally.inputs.problems import printable
    from gridtally.site.holds import decide, held_files
    from gridtally.site.logbook import Logbook
    from gridtally.site.settings import read_site

    at_most_one("approve", "reject")
    folders = read_site(site).folders
    if bool(names) != (approve or reject):
        raise UserError("Name the file and the choice, as in: gridtally held SITE FILE --approve")
    for name in names:
        decide(folders, Logbook(folders.state), name, user_name(), approve=approve)
        fate = "is back in the inbox. The site loads it when it runs" if approve else "is set aside"
        print(printable(f"{name} {fate}."))
    if names:
        return 0
    for file in (held := held_files(folders)):
        print(f"{printable(file.name)}\n{file.reason}\n")
    print("Add a file's name, and --approve or --reject." if held else "No file is held.")
    return 1 if held else 0
