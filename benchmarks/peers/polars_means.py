"""Five-minute means of a telemetry file, in polars. Arguments: TELEMETRY OUT.parquet

It is a lazy scan on the streaming engine, which the user guide's page on streaming gives as the
faster of the two. So it reads only three columns, on every core. The CSV's types are given.
"""

import sys

import polars as pl

source, out = sys.argv[1:]
if source.endswith(".csv"):
    types = {"unit": pl.String, "time": pl.Datetime("ms", "UTC"), "mw": pl.Float64}
    samples = pl.scan_csv(source, schema_overrides=types)
else:
    samples = pl.scan_parquet(source)
(
    samples.group_by("unit", interval=pl.col("time").dt.epoch("ms") // 300_000)
    .agg(pl.col("mw").mean())
    .select("unit", start=pl.col("interval") * 300, mw="mw")
    .collect(engine="streaming")
    .write_parquet(out)
)
