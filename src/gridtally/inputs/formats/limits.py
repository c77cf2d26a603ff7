"""How much a file may hold. Each limit is checked before the work that it bounds."""

from gridtally.inputs.problems import UnreadableError

TITLE_ROWS = 50
COLUMNS = 16_384
LINE_BYTES = 1 << 20
ROWS = 4_000_000_000
FILE_BYTES = 64 << 30
ARCHIVE_FILES = 10_000
ARCHIVE_DEPTH = 2
WORKBOOK_BYTES = 1 << 30
JSON_BYTES = 256 << 20
XML_BYTES = 128 << 20
SHEET_CELLS = 30_000_000
STATEMENT_ROWS = 2_000_000
RECORDING_ROWS = 2_000_000

# Real exports expand 5 to 50 times. Anything may expand to FREE_BYTES.
EXPANSION = 200
FREE_BYTES = 32 << 20

# Rows that differ take about a byte each in Parquet, or a tenth of one if only their times do.
ROWS_PER_BYTE = 20
FREE_ROWS = 2_000_000


def check(count: int, limit: int, what: str, line: int = 0) -> None:
    if count > limit:
        raise UnreadableError(f"has {count:,} {what}; the limit is {limit:,}, so split it", line)


def check_expansion(packed: int, unpacked: int, most: int = FILE_BYTES) -> None:
    if unpacked > most:
        raise UnreadableError(f"unpacks to more than {most >> 30} GiB, the limit; split it")
    if unpacked > max(FREE_BYTES, packed * EXPANSION):
        raise UnreadableError(
            f"unpacks to more than {EXPANSION} times its size, the limit; "
            "if it is sound, give it unpacked, as CSV"
        )


def check_density(size: int, rows: int) -> None:
    if rows > max(FREE_ROWS, size * ROWS_PER_BYTE):
        raise UnreadableError(
            f"has {rows:,} rows in {size:,} bytes, so most must be repeats; the limit is "
            f"{ROWS_PER_BYTE} rows a byte. Drop the repeats, or give it as CSV"
        )
