import os
import sqlite3
import uuid
from datetime import datetime

import pyarrow.parquet as pq
import pytest
from bson import Binary, Decimal128, Int64, ObjectId
from support import at, documents, in_parts, read, write

import tidemark_spark


@pytest.mark.everywhere
def test_rows_written_back_keep_their_types_and_do_not_double(spark, db):
    db.rows.insert_many(
        {
            "_id": ObjectId(),
            "uuid": uuid.uuid4(),
            "mixed": mixed,
            "long": Int64(2**60 + n),
            "price": Decimal128("1.25"),
            "at": datetime(1969, 2, 3, 4, 5, 6, 7000),
            "bytes": Binary(b"\0\1", 128),
            "refs": [ObjectId()],
            "lines": [{"item": ObjectId(), "n": n}],
            "nothing": None,
            "n": n,
        }
        for n, mixed in enumerate([1, "1", ObjectId(), {"a": [Int64(1)]}])
    )
    before = documents(db.rows)
    frame = read(spark, db.rows, **in_parts(2))
    write(frame.withColumn("n", frame.n + 1), db.rows)
    assert repr(documents(db.rows)) == repr([{**row, "n": row["n"] + 1} for row in before])


def test_a_write_to_its_source_waits_for_the_commit_in_any_format(spark, db):
    db.rows.insert_many({"_id": n, "n": n} for n in range(6))
    before = documents(db.rows)
    frame = spark.read.format("mongodb").options(**in_parts(3)).load(at(db.rows))
    frame = frame.selectExpr("_id", "IF(n = 5, raise_error('no'), n + 1) AS n")
    with pytest.raises(Exception, match="USER_RAISED_EXCEPTION"):
        write(frame, db.rows)
    assert documents(db.rows) == before


def test_save_modes(spark, db):
    db.rows.insert_one({"_id": -1, "id": -1})
    db.rows.create_index("id", unique=True)
    frame = spark.range(2, numPartitions=2).selectExpr("id AS _id", "id")
    with pytest.raises(Exception, match="TARGET_EXISTS"):
        frame.write.format("tidemark").save(at(db.rows))
    write(frame, db.rows, "ignore")
    assert documents(db.rows) == [{"_id": -1, "id": -1}]
    write(frame, db.rows, "overwrite")
    assert documents(db.rows) == [{"_id": 0, "id": 0}, {"_id": 1, "id": 1}]
    assert db.rows.index_information()["id_1"]["unique"]


def test_a_failed_overwrite_leaves_the_old_data(spark, db):
    db.rows.insert_one({"_id": "old"})
    frame = spark.range(4, numPartitions=2).selectExpr("IF(id = 3, raise_error('no'), id) AS _id")
    with pytest.raises(Exception, match="USER_RAISED_EXCEPTION"):
        write(frame, db.rows, "overwrite")
    assert documents(db.rows) == [{"_id": "old"}]
    assert db.list_collection_names() == ["rows"]


def test_the_write_options_of_the_connector(spark, db):
    db.rows.insert_one({"_id": 1, "userId": 0, "kept": True, "gone": 1})
    frame = spark.range(2, numPartitions=1).selectExpr(
        "id AS userId", "'{\"a\": 1}' AS json", "CAST(NULL AS INT) AS gone"
    )
    options = {"operationType": "update", "idFieldList": "userId", "upsertDocument": False}
    write(frame, db.rows, **options, convertJson="any", ignoreNullValues=True, maxBatchSize=1)
    assert documents(db.rows) == [
        {"_id": 1, "userId": 0, "kept": True, "gone": 1, "json": {"a": 1}}
    ]


def test_a_parquet_file_from_partitions_of_which_one_is_empty(spark, tmp_path):
    frame = spark.range(4, numPartitions=2).filter("id > 1").selectExpr("id", "map('k', id) AS m")
    frame.write.format("tidemark").save(str(tmp_path / "rows.parquet"))
    rows = pq.read_table(tmp_path / "rows.parquet").to_pylist()
    assert rows == [{"id": n, "m": [("k", n)]} for n in (2, 3)]


def test_a_plugin_brings_its_connector_and_its_hooks(spark, db, tmp_path, caplog):
    tidemark_spark.register(spark, "stranger", plugins=[os.environ["TEST_PLUGIN"]])
    db.users.insert_many({"_id": n, "email": f"{n}@example.com"} for n in range(4))
    table = f"sqlite:{tmp_path}/app.db#people"
    users = spark.read.format("stranger").options(**in_parts(2)).load(at(db.users))
    users.write.format("stranger").save(table)
    stored = sorted(sqlite3.connect(tmp_path / "app.db").execute("SELECT * FROM people"))
    assert [id for id, _ in stored] == [0, 1, 2, 3]
    assert "example.com" not in repr(stored)
    assert "has no shared writes" in caplog.text
    assert sorted(map(tuple, spark.read.format("stranger").load(table).collect())) == stored
