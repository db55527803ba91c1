"""Change streams, with their position in Spark's checkpoint."""

import time
from collections.abc import Iterator
from functools import cached_property
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from pyspark.sql.datasource import DataSourceStreamReader, InputPartition
from pyspark.sql.types import StructType

from .errors import TidemarkError
from .link import Link
from .process import Json

if TYPE_CHECKING or find_spec("pyspark.sql.streaming.datasource"):
    from pyspark.sql.streaming.datasource import SupportsTriggerAvailableNow
else:

    class SupportsTriggerAvailableNow:
        """Before Spark 4.2, that trigger runs one micro-batch."""


OFFSET_VERSION = 1
#: A quiet stream saves its position this often, so that it does not fall out of the oplog.
QUIET_SECONDS = 60


def _position_in(offset: Json) -> str:
    if offset.get("version") == OFFSET_VERSION and "position" in offset:
        return str(offset["position"])
    raise TidemarkError(
        "STATE_DAMAGED",
        "The checkpoint is from another connector, or from a newer Tidemark. "
        "Give the query a new checkpointLocation. So that no change is missed, "
        "set the option startAt to a time before the old query stopped.",
    )


class StreamReader(DataSourceStreamReader, SupportsTriggerAvailableNow):
    """An offset has a `position`, and the `origin` at which the query began.

    Spark saves only where a micro-batch ends, and asks again where the first one starts. After a
    crash, "now" is later than it was, so the first one starts at the origin that its end holds.
    """

    def __init__(self, link: Link, request: Json, schema: StructType) -> None:
        self._link = link
        self._request = request
        self._schema = schema
        self._latest: Json | None = None
        #: How far the stream is known to be quiet after `_latest`, and since when.
        self._looked = ("", 0.0)
        self._until: str | None = None

    @cached_property
    def _opened(self) -> Json:
        return self._link.ask("startStream", **self._request)

    @property
    def _settled(self) -> Json:
        """The request with all that the session and the environment add to it."""
        return {**self._request, "options": self._opened["options"], "settings": {}}

    def initialOffset(self) -> Json:
        return {**self._offset(self._opened["first"], self._opened["first"]), "initial": True}

    def prepareForTriggerAvailableNow(self) -> None:
        self._until = self._opened["last"]

    def latestOffset(self, start: Json | None = None, limit: Any = None) -> Json:
        start = start or self._latest
        if start is None:
            # Before 4.2, Spark does not say where its checkpoint stands. That is not after now.
            return self._move_to(self._offset(self._opened["last"], self._opened["first"]))
        if start != self._latest:
            start = self._move_to(self._offset(_position_in(start), start["origin"]))
        after, since = self._looked
        ahead = self._link.ask("lookAhead", **self._settled, after=after, until=self._until)
        if ahead["count"] > 0 or time.monotonic() - since > QUIET_SECONDS:
            return self._move_to(self._offset(ahead["position"], start["origin"]))
        self._looked = (ahead["position"], since)
        return start

    def partitions(self, start: Json, end: Json) -> list[InputPartition]:
        after, until = _position_in(start), _position_in(end)
        if self._latest is None:
            self._move_to(end)
        task = {
            **self._settled,
            "op": "readRange",
            "after": end["origin"] if start.get("initial") else after,
            "until": until,
            "hooks": self._opened["hooks"],
        }
        return [InputPartition({**task, "partition": n}) for n in range(self._opened["partitions"])]

    def read(self, partition: InputPartition) -> Iterator[pa.RecordBatch]:
        return self._link.read(partition.value, self._schema)

    def _move_to(self, offset: Json) -> Json:
        self._latest = offset
        self._looked = (offset["position"], time.monotonic())
        return offset

    @staticmethod
    def _offset(position: str, origin: str) -> Json:
        return {"version": OFFSET_VERSION, "position": position, "origin": origin}
