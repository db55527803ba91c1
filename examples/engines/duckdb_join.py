import json
import sys

import duckdb

sql = """
    SELECT year, quarter, films / sum(films) OVER (PARTITION BY year) AS share, host
    FROM read_parquet($file)
    JOIN (VALUES (2004, 'Athens'), (2008, 'Beijing')) AS games (year, host) USING (year)
    ORDER BY year, quarter
"""
result = duckdb.execute(sql, {"file": sys.argv[1]})
print(json.dumps(result.fetchall()))
