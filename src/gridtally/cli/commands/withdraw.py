"""Take back every fact about a unit, such as one whose name was mistyped.

Its results are withdrawn by new revisions. To bring a fact back, send it with a higher version.
"""

from pathlib import Path

from gridtally.cli.options.declaration import argument, command, option
from gridtally.cli.options.settings import Flags, settings_options


@command
@argument("unit", help="its name, exactly as it was given")
@option("--out", type=Path, help="from this folder's ledger, and not from Kafka", metavar="OUT")
@settings_options()
def run(unit: str, out: Path | None, flags: Flags) -> None:
    from gridtally.cli.terminal import console, progress_bars

    if out:
        from gridtally.ledger.replay import withdraw

        with progress_bars() as progress:
            count, _ = withdraw.withdraw_unit(out, unit, progress)
    else:
        from gridtally.live.cluster import Cluster, run_command
        from gridtally.live.settings import read_settings
        from gridtally.live.withdraw import withdraw_unit

        settings = read_settings(flags)
        count = run_command(settings, withdraw_unit(Cluster(settings), unit))
    console().print(f"Withdrew {count:,} fact{'s' * (count != 1)} about {unit}.")
