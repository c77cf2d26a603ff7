"""Five-minute means of a telemetry file, in polars. Arguments: TELEMETRY OUT.parquet

It is a lazy scan on the streaming engine, which the user guide's page on streaming gives as the
faster of the two. So it reads only three columns, on every core. The CSV's types are given,
and so is its time format, which is many times faster than leaving the times to the CSV reader.
"""

import sys

import polars as pl

source, out = sys.argv[1:]
if source.endswith(".csv"):
    types = {"unit": pl.Categorical, "time": pl.String, "mw": pl.Float64}
    time = pl.col("time").str.to_datetime("%Y-%m-%dT%H:%M:%SZ", time_unit="ms")
    samples = pl.scan_csv(source, schema_overrides=types).with_columns(time)
else:
    samples = pl.scan_parquet(source)
(
    samples.group_by("unit", interval=pl.col("time").dt.epoch("ms") // 300_000)
    .agg(pl.col("mw").mean())
    .select("unit", start=pl.col("interval") * 300, mw="mw")
    .collect(engine="streaming")
    .write_parquet(out)
)
