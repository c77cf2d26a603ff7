"""From pandas, polars and Arrow frames to inputs, and from results back to frames."""

import os
from collections.abc import Iterable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pyarrow as pa

from gridtally.inputs.formats.sources import Input
from gridtally.ledger.result_tables import ARROW_TYPES
from gridtally.models.errors import UserError
from gridtally.models.results.base import Form

Library: TypeAlias = Literal["pandas", "polars", "arrow"]
DataFrame: TypeAlias = Any
"""A pandas or polars DataFrame, or an Arrow table."""


def library_for(chosen: str | None, given: Iterable[object] = ()) -> Library:
    """That of the frames that were given; failing that, the first that is installed."""
    used = {_library_of(frame) for frame in given}
    libraries: tuple[Library, ...] = ("pandas", "polars", "arrow")
    if chosen is None:
        installed = [name for name in libraries if name == "arrow" or find_spec(name)]
        return next((name for name in libraries if name in used), installed[0])
    for name in libraries:
        if name == chosen and (name == "arrow" or find_spec(name)):
            return name
    raise UserError(f'frames is "{chosen}"; expected arrow, or pandas or polars once installed')


def as_input(source: object, name: str, role: str = "") -> Input:
    """`name` is what messages call a frame."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        return Input(path.name or str(path), path, role)
    try:
        return Input(f"{name} frame", _as_table(source), role)
    except (TypeError, ValueError, pa.ArrowException) as error:
        raise UserError(
            f"{name} is a {type(source).__name__} that cannot be read ({error}); expected a path, "
            "a pandas, polars or Arrow frame, or a dict of columns"
        ) from None


def as_frame(columns: Mapping[str, tuple[Form, Sequence[object]]], library: Library) -> DataFrame:
    """Times come as seconds since 1970."""
    table = pa.table({name: _array(form, values) for name, (form, values) in columns.items()})
    return in_library(table, library)


def in_library(table: Any, library: Library) -> DataFrame:
    if library == "polars":
        import polars

        return polars.from_arrow(table)
    if library == "pandas":
        import pandas

        nullable = {pa.bool_(): pandas.BooleanDtype(), pa.int64(): pandas.Int64Dtype()}
        return table.to_pandas(types_mapper=nullable.get)
    return table


def _array(form: Form, values: Sequence[object]) -> Any:
    if form == "time":
        return (
            pa.array(values, pa.float64())
            .cast("int64")
            .cast("timestamp[s]")
            .cast(ARROW_TYPES[form])
        )
    return pa.array(values, ARROW_TYPES[form])


def _library_of(frame: object) -> str:
    packages = {kind.__module__.partition(".")[0] for kind in type(frame).__mro__}
    return min(packages & {"pandas", "polars", "pyarrow"}, default="").removeprefix("py")


def _as_table(frame: Any) -> Any:
    library = _library_of(frame)
    if library == "polars":
        return (frame.collect() if hasattr(frame, "collect") else frame).to_arrow()
    if library == "pandas":
        return _from_pandas(frame.to_frame() if frame.ndim == 1 else frame)
    return pa.table(frame)


def _from_pandas(frame: Any) -> Any:
    """An index counts as columns if it has names, or holds times."""
    names = [name for name in frame.index.names if name and name not in frame.columns]
    columns = [(name, frame.index.get_level_values(name)) for name in names]
    if not names and frame.index.inferred_type == "datetime64" and "time" not in frame.columns:
        columns = [("time", frame.index)]
    columns += frame.items()
    return pa.table([_column(cells) for _, cells in columns], [str(name) for name, _ in columns])


def _column(cells: Any) -> Any:
    """A column of numbers mixed with text is read cell by cell, as a file's would be."""
    try:
        return pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        pairs = zip(cells, cells.isna(), strict=True)
        return pa.array([None if absent else str(cell) for cell, absent in pairs], pa.string())
