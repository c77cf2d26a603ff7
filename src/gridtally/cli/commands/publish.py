"""Send a folder of input files to Kafka, making the topics if need be."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.conventions import add_conventions, conventions_given
from gridtally.cli.kafka_options import add_kafka
from gridtally.cli.options import positive


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("dir", type=Path, metavar="DIR", help="the input files; telemetry need not be among them")
    add("--speed", type=positive, metavar="N", help="play them in event time, N times faster")
    add("--skip-bad-rows", action="store_true", help="send the rest, and list what was skipped")
    add_conventions(parser)
    add_kafka(parser)


def run(given: Namespace) -> None:
    from gridtally.cli.terminal import console, progress_bars, warn
    from gridtally.inputs.folder import Folder
    from gridtally.inputs.problems import refusal
    from gridtally.live.cluster import Cluster, run_command
    from gridtally.live.publish import publish_folder
    from gridtally.live.settings import read_settings

    settings = read_settings(vars(given))
    with Folder(conventions_given(given)) as folder, progress_bars() as progress:
        folder.read(given.dir, progress, needs_telemetry=False)
        if folder.bad_files or (folder.bad_rows and not given.skip_bad_rows):
            raise refusal(folder.bad_files, folder.bad_rows)
        sending = publish_folder(Cluster(settings), folder, given.speed, progress)
        sent = run_command(settings, sending)
    skipped = [f"skipped {problem}" for problem in folder.bad_rows.listing()]
    warn([*folder.ignored.listing(), *skipped, *folder.conflicts.listing()])
    console().print(f"Published {sent:,} facts to {settings.broker}.")
