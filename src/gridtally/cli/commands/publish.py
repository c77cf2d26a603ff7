"""Send a folder of input files to Kafka, making the topics if need be."""

from pathlib import Path
from typing import TYPE_CHECKING

from gridtally.cli.options.conventions import conventions_options
from gridtally.cli.options.declaration import argument, command, option
from gridtally.cli.options.settings import Flags, settings_options
from gridtally.cli.options.values import positive
from gridtally.models.errors import UserError

if TYPE_CHECKING:
    from gridtally.inputs.conventions import Conventions


_USUAL_PORT = 9468


@command
@argument(
    "source", type=Path, metavar="DIR", help="the input files; telemetry need not be among them"
)
@option("--speed", type=positive, metavar="N", help="play them in event time, N times faster")
@option("--skip-bad-rows", is_flag=True, help="send the rest, and list what was skipped")
@option("--watch", is_flag=True, help="keep sending the files that appear or change")
@option(
    "--quiet-seconds",
    type=positive,
    default=5,
    metavar="S",
    help="for --watch, how long a file must stay unchanged",
)
@conventions_options
@settings_options("state", usual_port=_USUAL_PORT)
def run(
    source: Path,
    speed: float | None,
    skip_bad_rows: bool,
    watch: bool,
    quiet_seconds: float,
    conventions: "Conventions",
    flags: Flags,
) -> None:
    from gridtally.cli.terminal import console, progress_bars, warn
    from gridtally.inputs.folder import Folder
    from gridtally.inputs.problems import refusal
    from gridtally.live.cluster import Cluster, run_command
    from gridtally.live.pipeline_log import rules_for_reading
    from gridtally.live.publish import publish_folder
    from gridtally.live.settings import read_settings

    settings = read_settings(flags)
    if watch:
        from gridtally.live.connectors.folder_watcher import FolderWatcher
        from gridtally.live.connectors.lifetime import run_until_stopped

        if speed:
            raise UserError("--speed plays a whole folder, so it cannot go with --watch.")
        watcher = FolderWatcher(settings, source, conventions, quiet_seconds, skip_bad_rows)
        run_until_stopped(settings, watcher.health, _USUAL_PORT, watcher.run)
        return
    with Folder(conventions) as folder, progress_bars() as progress:
        rules = run_command(settings, rules_for_reading(Cluster(settings)))
        folder.read(source, progress, needs_telemetry=False, rules=rules)
        if folder.bad_files or (folder.bad_rows and not skip_bad_rows):
            raise refusal(folder.bad_files, folder.bad_rows)
        sending = publish_folder(Cluster(settings), folder, speed, progress)
        sent = run_command(settings, sending)
    skipped = [f"skipped {problem}" for problem in folder.bad_rows.listing()]
    warn([*folder.ignored.listing(), *skipped, *folder.conflicts.listing()])
    console().print(f"Published {sent:,} facts to {settings.broker}.")
