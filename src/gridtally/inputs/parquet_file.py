"""Reading Parquet."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from gridtally.inputs.batches import Batch

_BATCH_ROWS = 1 << 20


class ParquetSource:
    header_line = 0

    def __init__(self, file: BinaryIO) -> None:
        schema = parquet.read_schema(file)
        text = [f.name for f in schema if f.type in (pa.string(), pa.large_string())]
        self._file = parquet.ParquetFile(file, read_dictionary=text, pre_buffer=False)
        self.header: list[str] = schema.names

    def batches(self, positions: list[int]) -> Iterator[Batch]:
        names, read = [self.header[position] for position in positions], 0
        for batch in self._file.iter_batches(_BATCH_ROWS, columns=names):
            lines = np.arange(read + 1, read + len(batch) + 1)
            read += len(batch)
            cells = {position: batch[self.header[position]] for position in positions}
            yield Batch(cells, lines, [], read / max(self._file.metadata.num_rows, 1))
