"""Five-minute means of a telemetry file, in DuckDB. Arguments: TELEMETRY OUT.parquet

Its guide to tuning workloads advises the defaults, which use every core, and for large files
turning `preserve_insertion_order` off. The file is queried in place. The CSV's columns are given,
so no time goes on detecting them.
"""

import sys

import duckdb

source, out = sys.argv[1:]
db = duckdb.connect(config={"preserve_insertion_order": False})
if source.endswith(".csv"):
    types = {"unit": "VARCHAR", "time": "TIMESTAMP", "mw": "DOUBLE", "regulation_mw": "DOUBLE"}
    samples = db.read_csv(source, columns=types, header=True, auto_detect=False)
else:
    samples = db.read_parquet(source)
samples.query(
    "samples",
    "SELECT unit, epoch_ms(time) // 300000 * 300 AS start, avg(mw) AS mw FROM samples GROUP BY ALL",
).write_parquet(out)
