"""Spark's data source. It passes options on unread, as the command knows what they mean."""

import json
import secrets
from typing import Any, ClassVar

from pyspark.sql.datasource import DataSource
from pyspark.sql.types import StructType

from .errors import TidemarkError
from .link import Link
from .process import Json
from .reading import FilteringReader, Reader
from .streaming import StreamReader
from .writing import StreamWriter, Writer

# Options that builders.py adds.
STREAMING = "tidemark.streaming"
OWN_SCANS = "tidemark.ownscans"
IF_EXISTS = "tidemark.ifexists"
KEPT_SESSION = "tidemark.session"


class TidemarkSource(DataSource):
    link: ClassVar[Link]

    def __init__(self, options: Any) -> None:
        super().__init__(options)
        self._session = self.link.ask("session", kept=options.get(KEPT_SESSION))
        self._place = {"options": dict(options), "settings": self._session["settings"]}
        #: What inference found. None where the job gave a schema.
        self._fixed: Json | None = None
        self._is_copy = False

    def __setstate__(self, state: Json) -> None:
        self.__dict__.update(state, _is_copy=True)

    def schema(self) -> StructType:
        op = "streamSchema" if STREAMING in self.options else "schema"
        found = self.link.ask(op, **self._place)
        self._fixed = found["fixed"]
        return StructType.fromJson(found["schema"])

    def reader(self, schema: StructType) -> Reader:
        # Spark refuses a reader that has pushFilters unless pushdown is on.
        has_own_scans = self.options.get(OWN_SCANS) == "true"
        can_filter = has_own_scans and self.link.ask("session", kept=None)["pushdown"]
        return (FilteringReader if can_filter else Reader)(self.link, self._read(schema), schema)

    def streamReader(self, schema: StructType) -> StreamReader:
        if self._fixed and STREAMING not in self.options:
            raise TidemarkError(
                "INVALID_OPTION",
                "This source was opened as a table, so it lacks the columns of a stream. "
                "Open it with spark.readStream.format(...).load(), in the session that "
                "Tidemark was registered in.",
            )
        return StreamReader(self.link, self._read(schema), schema)

    def writer(self, schema: StructType, overwrite: bool) -> Writer:
        writer = Writer(self.link, secrets.token_hex(8))
        writer.begin(self._write(schema, overwrite), checkpoint=None)
        return writer

    def streamWriter(self, schema: StructType, overwrite: bool) -> StreamWriter:
        # For each micro-batch, Spark asks a new source for the writer that its tasks get, and then
        # a copy of the query's first source for one that commits. They share only their options.
        writer = StreamWriter(self.link, json.dumps(dict(self.options), sort_keys=True))
        if not self._is_copy:
            writer.begin(self._write(schema, overwrite), self._checkpoint())
        return writer

    def _read(self, schema: StructType) -> Json:
        given = None if self._fixed else schema.jsonValue()
        return {**self._place, "fixed": self._fixed, "given": given}

    def _write(self, schema: StructType, overwrite: bool) -> Json:
        if_exists = self.options.get(IF_EXISTS) or ("replace" if overwrite else "append")
        return {**self._place, "schema": schema.jsonValue(), "ifExists": if_exists}

    def _checkpoint(self) -> str | None:
        """None for one that no later run could find."""
        root, name = self._session["checkpoints"], self.options.get("queryName")
        return self.options.get("checkpointLocation") or (
            f"{root}/{name}" if root and name else None
        )
