"""The part that lives in the process which called `register`.

Spark plans in Python workers that come and go, and that have no session. They ask this process,
which has the session's settings and the log, and which can hold a write open until its commit.
"""

import json
import os
import secrets
import threading
from contextlib import suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Connection, Listener
from typing import Any

from pyspark.sql import SparkSession

from .checkpoints import current_batch
from .command import VARIABLE, Launch, command_line, find_command
from .errors import TidemarkError
from .link import Link
from .notices import log, notice_accumulator
from .process import Json, Process, acquire, using

PUSHDOWN = "spark.sql.python.filterPushdown.enabled"

#: What any read depends on. A frame of one format may feed a write of another.
_origins: set[str] = set()


class Driver:
    def __init__(self, spark: SparkSession, plugins: list[str]) -> None:
        self._spark = spark
        command = find_command()
        with using(Process(command_line(command, plugins))) as process:
            launch = Launch(command, os.environ.get(VARIABLE), tuple(process.plugins))
        self._line = process.line
        #: Open writes by their names, each with the number of its micro-batch.
        self._writes: dict[str, tuple[Process, int | None]] = {}
        self._kept_sessions: dict[str, Json] = {}
        key = secrets.token_bytes(32)
        listener = Listener(authkey=key, backlog=64)
        self.link = Link(listener.address, key, launch, notice_accumulator(spark.sparkContext))
        threading.Thread(target=self._listen, args=(listener,), daemon=True).start()

    def session(self) -> Json:
        """What a job takes from the session, as it is now."""
        conf = self._spark.conf.getAll
        return {
            "settings": {k: v for k, v in conf.items() if k.lower().startswith("spark.mongodb.")},
            "pushdown": conf.get(PUSHDOWN, "").lower() == "true",
            "checkpoints": conf.get("spark.sql.streaming.checkpointLocation"),
        }

    def keep_session(self) -> str:
        """Names the session as it is now, so that later settings do not move a running query."""
        name = secrets.token_hex(8)
        self._kept_sessions[name] = self.session()
        return name

    def run(self, request: Json) -> Json:
        """Has the command answer a request."""
        with using(acquire(self._line)) as process:
            process.send(request)
            result = process.result(log)
        _origins.update(result.get("origins", ()))
        return result

    def _answer(self, request: Json) -> Json:
        match request["op"]:
            case "session":
                return self._kept_sessions.get(request["kept"]) or self.session()
            case "plan":
                return self.run({**request, "workers": self._spark.sparkContext.defaultParallelism})
            case "beginWrite":
                return self._begin_write(request)
            case "endWrite":
                return self._end_write(request["name"], request["parts"], request["batchId"])
        return self.run(request)

    def _begin_write(self, request: Json) -> Json:
        name, checkpoint = request["name"], request["checkpoint"]
        self._end_write(name, None, None)
        batch = current_batch(self._spark, checkpoint) if checkpoint else None
        process = acquire(self._line)
        try:
            process.send({**request, "batch": batch, "origins": list(_origins)})
            result = process.result(log)
        except BaseException:
            process.close()
            raise
        if "plan" in result:
            self._writes[name] = (process, batch["id"] if batch else None)
            return result
        with using(process):
            return result

    def _end_write(self, name: str, parts: list[Json] | None, batch_id: int | None) -> Json:
        """Commits the parts, or aborts where there are none."""
        process, begun_id = self._writes.pop(name, (None, None))
        # Under the key of another micro-batch, these rows would take the place of that one's.
        is_known = process is not None and begun_id in (None, batch_id)
        if process is not None:
            try:
                with using(process):
                    process.send({"parts": parts if is_known else None})
                    return process.result(log)
            except TidemarkError as error:
                if is_known and parts is not None:
                    raise
                log([error.message])
        if parts is None:
            return {}
        raise TidemarkError(
            "WRITE_FAILED",
            "Spark asked to commit rows for which no write is open, so they were not committed. "
            "Run the job again, or restart the query from its checkpoint.",
        )

    def _listen(self, listener: Listener) -> None:
        while True:
            with suppress(AuthenticationError, EOFError, ConnectionError):
                connection = listener.accept()
                threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection: "Connection[Any, Any]") -> None:
        with connection, suppress(EOFError, OSError):
            request = json.loads(connection.recv_bytes())
            reply: Json
            try:
                reply = {"result": self._answer(request)}
            except TidemarkError as error:
                reply = {"error": error.args}
            except Exception as error:
                reply = {"error": ["JOB_FAILED", f"{type(error).__name__}: {error}"]}
            connection.send_bytes(json.dumps(reply).encode())
