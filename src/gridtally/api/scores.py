"""Scoring a signal and a response."""

from typing import Any

import numpy as np
import pyarrow as pa

from gridtally.api.frames import as_input
from gridtally.inputs.conventions import Conventions
from gridtally.inputs.parameters import GivenParameters, read_rulebook
from gridtally.inputs.recording import read_recording
from gridtally.ledger.replay.qualification import Score, score_recording
from gridtally.models.errors import UserError


def score(
    signal: Any,
    response: Any = None,
    *,
    assigned_mw: float | None = None,
    basepoint_mw: float | None = None,
    times: Any = None,
    sample_s: float | None = None,
    edition: str | None = None,
    parameters: GivenParameters = None,
    **conventions: Any,
) -> Score:
    """Score a response, in MW, to a regulation signal that runs from -1 to 1.

        gridtally.score(signal, response, assigned_mw=10)
        gridtally.score("test.xlsx", assigned_mw=10)

    Give two sequences of one length, or one path or frame with the columns of `gridtally score`.
    Sequences are sampled at `times`, or at a pandas signal's index of times, or else every
    `sample_s` seconds: 2 by default, as PJM's signal is. With `basepoint_mw`, `response` is output.
    """
    for name, value in (("assigned_mw", assigned_mw), ("sample_s", sample_s)):
        if value is not None and not 0 < value <= 1_000_000:
            raise UserError(f"{name} is {value}; expected a number above 0")
    table = signal
    if response is not None:
        if getattr(getattr(signal, "index", None), "inferred_type", "") == "datetime64":
            if hasattr(response, "reindex") and not signal.index.equals(response.index):
                raise UserError("signal and response have different times; align them first")
            times = signal.index if times is None and sample_s is None else times
        times = np.arange(len(signal)) * (sample_s or 2.0) if times is None else times
        columns = {
            "time": times,
            "signal": signal,
            "response" if basepoint_mw is None else "mw": response,
        }
        if len(lengths := {len(values) for values in columns.values()}) > 1:
            raise UserError(f"The sequences differ in length: {sorted(lengths)}")
        table = {name: _array(name, values) for name, values in columns.items()}
    recording, _ = read_recording(
        as_input(table, "test"), Conventions.checked(conventions), assigned_mw, basepoint_mw
    )
    return score_recording(recording, read_rulebook(edition, parameters))


def _array(name: str, values: Any) -> Any:
    """NaN is a gap."""
    try:
        return pa.array(
            values.to_list() if hasattr(values, "to_arrow") else values, from_pandas=True
        )
    except (TypeError, pa.ArrowException) as error:
        raise UserError(f"{name} cannot be read: {error}") from None
