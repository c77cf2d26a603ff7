"""The results that count, as Arrow tables with the columns and the order of the CSV files."""

from typing import Any

import pyarrow as pa
from pyarrow import compute

from gridtally.ledger.connection import Ledger
from gridtally.ledger.csv_text import row_order, stored_forms
from gridtally.models.results import Result
from gridtally.models.results.base import Form

_ROWS_AT_ONCE = 20_000
ARROW_TYPES: dict[Form, Any] = {
    "text": pa.string(),
    "word": pa.string(),
    "number": pa.float64(),
    "integer": pa.int64(),
    "boolean": pa.bool_(),
    "day": pa.date32(),
    "time": pa.timestamp("us", "UTC"),
    "money": pa.decimal128(20, 2),
}
_STORED: dict[Form, Any] = {"boolean": pa.int8(), "day": pa.string(), "time": pa.float64()}


def result_table(db: Ledger, kind: type[Result], run: int) -> Any:
    """As that run left them."""
    forms = {n: form for n, form in stored_forms(kind).items() if n != "difference_cents"}
    source = f"latest_{kind.NAME}"
    if db.execute("SELECT 1 FROM runs WHERE run > ?", (run,)).fetchone():
        source = (
            f"(SELECT *, max(revision) FROM {kind.NAME} WHERE run <= {run} "
            f"GROUP BY {', '.join(kind.KEY)}) WHERE status != 'withdrawn'"
        )
    rows = db.execute(f"SELECT {', '.join(forms)} FROM {source}")
    schema = pa.schema({n.removesuffix("_cents"): ARROW_TYPES[form] for n, form in forms.items()})
    batches = []
    while some := rows.fetchmany(_ROWS_AT_ONCE):
        columns = map(_array, forms.values(), zip(*some, strict=True))
        batches.append(pa.record_batch(list(columns), schema))
    table = pa.Table.from_batches(batches, schema)
    return table.sort_by([(name, "ascending") for name in row_order(kind)]).combine_chunks()


def _array(form: Form, values: tuple[Any, ...]) -> Any:
    if form == "money":
        return pa.array(values, pa.int64()).cast(pa.decimal128(20, 0)).view(ARROW_TYPES[form])
    cells = pa.array(values, _STORED.get(form, ARROW_TYPES[form]))
    if form == "time":
        cells = compute.round(compute.multiply(cells, 1e6)).cast(pa.int64())
    return cells.cast(ARROW_TYPES[form])
