"""Send a folder of input files to Kafka, making the topics if need be."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.conventions import add_conventions, conventions_given
from gridtally.cli.edge_options import add_health
from gridtally.cli.kafka_options import add_kafka
from gridtally.cli.options import positive
from gridtally.models.errors import UserError


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("dir", type=Path, metavar="DIR", help="the input files; telemetry need not be among them")
    add("--speed", type=positive, metavar="N", help="play them in event time, N times faster")
    add("--skip-bad-rows", action="store_true", help="send the rest, and list what was skipped")
    add("--watch", action="store_true", help="keep sending the files that appear or change")
    add(
        "--quiet-seconds",
        type=positive,
        default=5,
        metavar="S",
        help="for --watch, how long a file must stay unchanged (default: 5)",
    )
    add("--state", metavar="DIR", help="for --watch, where to note what is sent (default: DIR)")
    add_health(parser, 9468)
    add_conventions(parser)
    add_kafka(parser)


def run(given: Namespace) -> None:
    from gridtally.cli.terminal import console, progress_bars, warn
    from gridtally.inputs.folder import Folder
    from gridtally.inputs.problems import refusal
    from gridtally.live.cluster import Cluster, run_command
    from gridtally.live.pipeline_log import rules_for_reading
    from gridtally.live.publish import publish_folder
    from gridtally.live.settings import read_settings

    settings = read_settings(vars(given))
    if given.watch:
        from gridtally.live.connectors.stopping import run_until_stopped
        from gridtally.live.connectors.watching import Watcher

        if given.speed:
            raise UserError("--speed plays a whole folder, so it cannot go with --watch.")
        conventions, quiet_s = conventions_given(given), given.quiet_seconds
        watcher = Watcher(settings, given.dir, conventions, quiet_s, given.skip_bad_rows)
        run_until_stopped(settings, watcher.health, given.usual_port, watcher.run)
        return
    with Folder(conventions_given(given)) as folder, progress_bars() as progress:
        rules = run_command(settings, rules_for_reading(Cluster(settings)))
        folder.read(given.dir, progress, needs_telemetry=False, rules=rules)
        if folder.bad_files or (folder.bad_rows and not given.skip_bad_rows):
            raise refusal(folder.bad_files, folder.bad_rows)
        sending = publish_folder(Cluster(settings), folder, given.speed, progress)
        sent = run_command(settings, sending)
    skipped = [f"skipped {problem}" for problem in folder.bad_rows.listing()]
    warn([*folder.ignored.listing(), *skipped, *folder.conflicts.listing()])
    console().print(f"Published {sent:,} facts to {settings.broker}.")
