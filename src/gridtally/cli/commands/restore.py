"""Make a site from a backup, and check each of its files."""

from pathlib import Path

from gridtally.cli.options.declaration import argument, command


@command
@argument("backup", type=Path, help="a folder from gridtally backup")
@argument("site", type=Path, help="a new folder")
def run(backup: Path, site: Path) -> None:
    from gridtally.models.clock import format_eastern
    from gridtally.site.backup import restore

    taken_at = format_eastern(int(restore(backup, site).taken_at))
    print(f"{site} is as it was at {taken_at}. Drop in its inbox the files that have come since.")
