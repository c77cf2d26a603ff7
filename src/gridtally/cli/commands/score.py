"""Score a regulation signal and the response to it, as for a qualification test."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.conventions import add_conventions, conventions_given
from gridtally.cli.options import add_rules, positive
from gridtally.models.errors import UserError


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="with the columns time, signal and response")
    add("--assigned-mw", type=positive, metavar="MW", help="the regulation that was assigned")
    add("--basepoint-mw", type=float, metavar="MW", help="for a file of output, not of response")
    add("--json", action="store_true", help="print the scores as JSON")
    add_rules(parser)
    add_conventions(parser, for_inputs=False)


def run(given: Namespace) -> None:
    import numpy as np
    from msgspec import json

    from gridtally.cli.terminal import console, warn
    from gridtally.inputs.formats.opening import Input
    from gridtally.inputs.parameters import read_rulebook
    from gridtally.inputs.recording import read_recording
    from gridtally.ledger.replay.scoring import score_recording

    if not abs(given.basepoint_mw or 0) <= 1_000_000:
        raise UserError("--basepoint-mw: expected a number from -1,000,000 to 1,000,000")
    rulebook = read_rulebook(given.edition, given.parameters)
    file = Input(given.file.name or str(given.file), given.file)
    recording, warnings = read_recording(
        file, conventions_given(given), given.assigned_mw, given.basepoint_mw
    )
    found, screen = score_recording(recording, rulebook), console()
    if found.coverage < 1:
        warnings.append(f"Only {found.coverage:.1%} of the test has both signal and response.")
    warn(warnings)
    if given.json:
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
