import sys

import polars as pl

quarters = pl.read_ipc(sys.argv[1])
running = quarters.sort("year", "quarter").with_columns(
    so_far=pl.col("films").cum_sum().over("year")
)
print(running.write_json())
