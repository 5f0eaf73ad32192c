"""A connection to a cluster."""

import ctypes
import inspect
import os
import random
import struct
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from ._arguments import (
    Data,
    Isolation,
    encode,
    isolation_level,
    key_in,
    keys_in,
    milliseconds,
    name,
    sized,
    table_name,
)
from ._errors import Conflict, Invalid, Unavailable, Unknown
from ._library import CallOptions, Key
from ._session import Pool
from ._transaction import Transaction

_Path = str | os.PathLike[str]
_T = TypeVar("_T")

_BACKOFF_FIRST_S = 0.001
_BACKOFF_LONGEST_S = 0.032
_PARTITION_MAX = 2**31 - 1

# Neither seeded by the application nor copied by a fork, so rivals do not back off in step.
_jitter = random.SystemRandom()


class Reply(bytes):
    """A procedure's reply. `serializable` is as in CommitResult."""

    serializable: bool


class Database:
    """Made by connect(). Threads may share it, and a forked child may go on using it."""

    def __init__(
        self, cluster: str | None = None, timeout: float = 5.0, *, key_file: _Path | None = None
    ) -> None:
        if cluster is None:
            cluster = os.environ.get("SCAR_CLUSTER", "")
        self._pool = Pool(name(cluster, "the cluster's addresses"), milliseconds(timeout),
                          _key_path(key_file))
        self._timeout = timeout
        if warning := self._pool.mine().key_warning:
            warnings.warn(warning.decode(errors="backslashreplace"), stacklevel=3)
        self._pool.mine().connect()

    def __enter__(self) -> "Database":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Waits for other threads' requests, and aborts open transactions."""
        self._pool.close()

    def get(self, key: Data, *, table: str | None = None) -> bytes | None:
        """The key's value, or None."""
        return self._pool.mine().request("scar_get_async", *key_in(table, key), values=1).values[0]

    def get_many(self, keys: Iterable[Data], *, table: str | None = None) -> list[bytes | None]:
        """The keys' values as of one moment."""
        array = keys_in(table, keys)
        session = self._pool.mine()
        return session.request("scar_get_many_async", array, len(array), values=len(array)).values

    def put(self, key: Data, value: Data, *, table: str | None = None) -> None:
        self._pool.mine().request("scar_put_async", *key_in(table, key), *sized(value, "a value"))

    def delete(self, key: Data, *, table: str | None = None) -> None:
        """Removes the key if it is there."""
        self._pool.mine().request("scar_delete_async", *key_in(table, key))

    def scan(self, table: str | None = None) -> Iterator[tuple[bytes, bytes]]:
        """Each key of the table with its value, in no useful order, fetched a page at a time.

        This is no transaction: a row that exists throughout is met exactly once, and one that
        comes or goes meanwhile at most once.
        """
        return self._rows(table_name(table), with_values=True)

    def keys(self, table: str | None = None) -> Iterator[bytes]:
        """As scan(), without fetching the values."""
        return (key for key, _ in self._rows(table_name(table), with_values=False))

    def count(self, table: str | None = None) -> int:
        """How many rows scan() would meet. The servers walk the table, and send none of it."""
        return self._pool.mine().count(table_name(table))

    def _rows(self, table: bytes | None, with_values: bool) -> Iterator[tuple[bytes, bytes]]:
        cursor = 0
        while True:
            rows, cursor = self._pool.mine().scan(table, with_values, cursor)
            yield from rows
            if cursor == 0:
                return

    def call(
        self,
        procedure: str,
        *arguments: Data,
        raw: Data | None = None,
        key: Data | None = None,
        table: str | None = None,
        partition: int | None = None,
        isolation: Isolation = "serializable",
    ) -> Reply:
        """Runs a stored procedure on a list of arguments, or on the `raw` input.

        It runs at the primary of `partition`, or else of `key` in `table`, if either is given.
        """
        options = CallOptions(
            ctypes.sizeof(CallOptions),
            isolation_level(isolation),
            _partition_number(partition),
            Key() if key is None else Key(*key_in(table, key)),
        )
        outcome = self._pool.mine().request(
            "scar_call_async",
            name(procedure, "a procedure's name"),
            *sized(_input_of(arguments, raw), "an input"),
            ctypes.byref(options),
            values=1,
        )
        reply = Reply(outcome.values[0] or b"")
        reply.serializable = outcome.serializable
        return reply

    def begin(self, isolation: Isolation = "serializable") -> Transaction:
        return Transaction(self._pool.mine(), isolation)

    def transact(
        self,
        function: Callable[[Transaction], _T],
        isolation: Isolation = "serializable",
        *,
        timeout: float | None = None,
    ) -> _T:
        """Runs function(tx), commits, and returns what it returned.

        After Conflict or Unavailable it waits a random while and starts again, until `timeout` (by
        default the connection's) has passed. An exception of the function's comes out only if the
        rows that it read agree with each other. A function that has not run when it returns, such
        as an `async def` or a generator, is refused.
        """
        seconds = milliseconds(self._timeout if timeout is None else timeout) / 1000
        deadline = time.monotonic() + seconds
        longest = _BACKOFF_FIRST_S
        while True:
            try:
                with self.begin(isolation) as tx:
                    result = _run_checked(function, tx)
                    if tx.is_open:
                        # A commit that gave up sooner would leave the outcome unknown.
                        tx._commit(deadline - time.monotonic())
                    return result
            except (Conflict, Unavailable):
                pause = _jitter.uniform(0, longest)
                if time.monotonic() + pause >= deadline:
                    raise
            time.sleep(pause)
            longest = min(2 * longest, _BACKOFF_LONGEST_S)


def connect(
    cluster: str | None = None, timeout: float = 5.0, *, key_file: _Path | None = None
) -> Database:
    """Connects to "HOST:PORT,HOST:PORT...", or to $SCAR_CLUSTER.

    `timeout` is the time in seconds that each request may take, retries included. `key_file` names
    the key to connect with: $SCAR_KEY_FILE if it is None, and no key if it is "".
    """
    return Database(cluster, timeout, key_file=key_file)


def _key_path(key_file: _Path | None) -> bytes:
    """Absolute, since each new thread reads the file, perhaps from another directory."""
    path = os.fsencode(os.environ.get("SCAR_KEY_FILE", "") if key_file is None else key_file)
    if b"\0" in path:
        raise Invalid("the key file's name has a NUL character")
    return os.path.abspath(path) if path else b""


def _run_checked(function: Callable[[Transaction], _T], tx: Transaction) -> _T:
    try:
        result = function(tx)
    except (Conflict, Unavailable, Unknown):
        raise
    except Exception:
        if tx.is_open:
            tx.check()
        raise
    if _is_deferred(result, tx):
        if inspect.iscoroutine(result):
            result.close()  # or Python warns that it was never awaited
        raise TypeError("transact() needs a function that has run when it returns, and this one "
                        f"returned a {type(result).__name__}; nothing was committed")
    return result


def _is_deferred(result: object, tx: Transaction) -> bool:
    """A generator over rows that have been read already is a result like any other."""
    if inspect.isgenerator(result):
        return any(value is tx for value in inspect.getgeneratorlocals(result).values())
    return inspect.isawaitable(result) or inspect.isasyncgen(result)


def _input_of(arguments: tuple[Data, ...], raw: Data | None) -> Data:
    if raw is None:
        items = [encode(argument, "an argument") for argument in arguments]
        return b"".join(struct.pack("<I", len(item)) + item for item in items)
    if arguments:
        raise Invalid("give a procedure either arguments or a raw input, not both")
    return raw


def _partition_number(partition: int | None) -> int:
    if partition is None:
        return -1
    if not isinstance(partition, int):
        raise TypeError(f"partition must be int, not {type(partition).__name__}")
    if not 0 <= partition <= _PARTITION_MAX:
        raise Invalid(f"partition must be from 0 to {_PARTITION_MAX}, not {partition}")
    return partition
