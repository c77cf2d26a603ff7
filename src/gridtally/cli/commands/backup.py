"""Copy a site as it stands at one moment, even while it runs."""

from pathlib import Path

from gridtally.cli.options.declaration import argument, command


@command
@argument("site", type=Path, help="a folder with a gridtally.toml")
@argument("backup", type=Path, help="a new folder, outside the site")
def run(site: Path, backup: Path) -> None:
    from gridtally.cli.terminal import working
    from gridtally.site.backup import back_up
    from gridtally.site.settings import read_site

    with working("Copying"):
        manifest = back_up(read_site(site), backup)
    print(f"Copied {len(manifest.files):,} files to {backup}.")
