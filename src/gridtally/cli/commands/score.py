"""Score a regulation signal and the response to it, as for a qualification test."""

from pathlib import Path
from typing import TYPE_CHECKING

from gridtally.cli.options.conventions import file_conventions_options
from gridtally.cli.options.declaration import argument, command, option
from gridtally.cli.options.rules import rules_options
from gridtally.cli.options.values import positive
from gridtally.models.errors import UserError

if TYPE_CHECKING:
    from gridtally.inputs.conventions import Conventions


@command
@argument("file", type=Path, help="with the columns time, signal and response")
@option("--assigned-mw", type=positive, metavar="MW", help="the regulation that was assigned")
@option("--basepoint-mw", type=float, metavar="MW", help="for a file of output, not of response")
@option("--json", "as_json", is_flag=True, help="print the scores as JSON")
@rules_options
@file_conventions_options
def run(
    file: Path,
    assigned_mw: float | None,
    basepoint_mw: float | None,
    as_json: bool,
    edition: str | None,
    parameters: Path | None,
    conventions: "Conventions",
) -> None:
    import numpy as np
    from msgspec import json

    from gridtally.cli.terminal import console, warn
    from gridtally.inputs.formats.sources import Input
    from gridtally.inputs.parameters import read_rulebook
    from gridtally.inputs.recording import read_recording
    from gridtally.ledger.replay.qualification import score_recording

    if not abs(basepoint_mw or 0) <= 1_000_000:
        raise UserError("--basepoint-mw: expected a number from -1,000,000 to 1,000,000")
    rulebook = read_rulebook(edition, parameters)
    source = Input(file.name or str(file), file)
    recording, warnings = read_recording(source, conventions, assigned_mw, basepoint_mw)
    found, screen = score_recording(recording, rulebook), console()
    if found.coverage < 1:
        warnings.append(f"Only {found.coverage:.1%} of the test has both signal and response.")
    warn(warnings)
    if as_json:
        print(json.encode(found).decode())
        return
    verdict = "meets" if found.qualifies else "is under"
    screen.print(
        f"Score {found.score:.6f}, which {verdict} the {found.qualifying_score:g} that qualifies.",
        style="bold",
    )
    late = "" if found.median_delay_s is None else f"  (typically {found.median_delay_s:g} s late)"
    parts = (
        ("Correlation", found.correlation_score, ""),
        ("Delay", found.delay_score, late),
        ("Energy", found.energy_score, ""),
    )
    if not found.has_parts:
        screen.print("  It is for precision alone, by rules that are reported and not in hand.")
    for name, value, note in parts if found.has_parts else ():
        screen.print(f"  {name:12}{'too short to tell' if value is None else f'{value:.6f}'}{note}")
    screen.print(
        f"{found.duration_s / 60:g} minutes, up to {np.nanmax(recording.assigned_mw):g} MW "
        f"assigned, mileage {found.mileage:,.3f}, {found.edition} edition."
    )
    scores = ("none" if score is None else f"{score:.3f}" for score in found.intervals)
    screen.print(f"Each five minutes: {' '.join(scores)}")
