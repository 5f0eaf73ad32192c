"""libscar's clients, and how threads and processes come to have their own."""

import ctypes
import os
import threading
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from . import _library
from ._errors import Invalid, error_of

_T = TypeVar("_T")

# A signal that another thread takes does not end a poll, so Python's handlers run this often.
_POLL_MS = 100


class Outcome(NamedTuple):
    values: list[bytes | None]
    serializable: bool


class Page(NamedTuple):
    rows: list[tuple[bytes, bytes]]
    cursor: int


class Session:
    """One libscar client, which threads use in turn. It connects at its first request."""

    def __init__(self, cluster: bytes | None, timeout_ms: int, key_file: bytes) -> None:
        self._client: int | None = None
        self._library = _library.load()
        self._cluster = cluster
        self._timeout_ms = timeout_ms
        self._keep_result = ctypes.cast(self._library.scar_keep_result, ctypes.c_void_p)
        self._abandoned: list[ctypes.c_void_p] = []
        self._lock = threading.RLock()
        self._getpid = os.getpid  # still here while the interpreter shuts down
        self._pid = os.getpid()
        self._busy = False
        self._connected = False
        self._client = self._library.scar_create()
        if self._client is None:
            raise MemoryError
        self._library.scar_set_timeout_ms(self._client, timeout_ms)
        if status := self._library.scar_set_key_file(self._client, key_file):
            raise error_of(status, self._library.scar_error(self._client))
        self.key_warning: bytes | None = self._library.scar_key_warning(self._client)

    def __del__(self) -> None:
        self.close()

    def is_ours(self) -> bool:
        """False in a child of the process that made it."""
        return self._pid == self._getpid()

    def close(self) -> None:
        # A child process shares the socket, and closing would reset its parent's links.
        if self._client is None or not self.is_ours():
            return
        with self._lock:
            self._check_idle()
            client, self._client = self._client, None
            self._library.scar_close(client)

    def connect(self) -> None:
        self._take_turn(lambda: None)

    def request(
        self,
        function: str,
        *arguments: object,
        tx: ctypes.c_void_p | None = None,
        values: int = 0,
        patience_ms: int = 0,
    ) -> Outcome:
        """Makes a request of the client or of a transaction, and copies out its result.

        It may take the connection's timeout, or `patience_ms` if that is longer.
        """

        def work() -> Outcome:
            longer = patience_ms > self._timeout_ms
            try:
                if longer:
                    self._library.scar_set_timeout_ms(self._client, patience_ms)
                result = self._wait_for(function, self._client if tx is None else tx, *arguments)
            finally:
                if longer:
                    self._library.scar_set_timeout_ms(self._client, self._timeout_ms)
            return Outcome(
                [self._value(result, index) for index in range(values)],
                self._library.scar_result_serializable(result),
            )

        return self._take_turn(work)

    def scan(self, table: bytes | None, with_values: bool, cursor: int) -> Page:
        """Without values, each row has an empty one."""

        def work() -> Page:
            result = self._wait_for("scar_scan_async", self._client, table, with_values, cursor, 0)
            rows = [
                (self._key(result, index), self._value(result, index) or b"")
                for index in range(self._library.scar_result_row_count(result))
            ]
            return Page(rows, self._library.scar_result_cursor(result))

        return self._take_turn(work)

    def count(self, table: bytes | None) -> int:
        def work() -> int:
            result = self._wait_for("scar_count_async", self._client, table)
            return int(self._library.scar_result_row_count(result))

        return self._take_turn(work)

    def buffer(self, function: str, *arguments: object) -> None:
        """Calls a function that sends nothing."""
        self._take_turn(lambda: self._check(getattr(self._library, function)(*arguments)))

    def abandon(self, tx: ctypes.c_void_p) -> None:
        """Aborts a transaction at the next turn. Finalizers call this, so it must not wait."""
        self._abandoned.append(tx)

    def _take_turn(self, work: Callable[[], _T]) -> _T:
        if not self.is_ours():
            raise Invalid("a transaction cannot be carried across a fork")
        with self._lock:
            self._check_idle()
            try:
                self._busy = True
                self._prepare()
                return work()
            finally:
                self._busy = False

    def _check_idle(self) -> None:
        if self._busy:
            raise Invalid("a signal handler cannot use a connection in the middle of a request")

    def _prepare(self) -> None:
        if self._client is None:
            raise Invalid("the connection is closed")
        while self._abandoned:
            self._library.scar_tx_abort(self._abandoned.pop())
        if not self._connected:
            self._wait_for("scar_connect_async", self._client, self._cluster)
            self._connected = True

    def _check(self, status: int) -> None:
        if status != 0:
            raise error_of(status, self._library.scar_error(self._client))

    def _wait_for(self, function: str, *arguments: object) -> int:
        """Polls from Python, where Ctrl-C can end the wait. Returns the result's address."""
        library = self._library
        try:
            self._check(getattr(library, function)(*arguments, self._keep_result, self._client))
            while library.scar_poll(self._client, _POLL_MS):
                pass
        except BaseException:
            library.scar_cancel(self._client)
            raise
        result: int = library.scar_last_result(self._client)
        status = library.scar_result_status(result)
        if status != 0:
            reply = self._value(result, 0) or b""
            raise error_of(status, library.scar_result_message(result), reply)
        return result

    def _key(self, result: int, index: int) -> bytes:
        key = self._library.scar_result_key(result, index)
        return ctypes.string_at(key.data, key.size)

    def _value(self, result: int, index: int) -> bytes | None:
        value = self._library.scar_result_value(result, index)
        return None if value.data is None else ctypes.string_at(value.data, value.size)


class _Lease:
    """A thread's hold on a session, which goes back to the pool when the thread ends."""

    def __init__(self, session: Session, idle: list[Session]) -> None:
        self.session = session
        self._idle = idle

    def __del__(self) -> None:
        self._idle.append(self.session)


class Pool:
    """A session for each thread. It takes no lock, so a fork cannot catch it holding one."""

    def __init__(self, cluster: bytes | None, timeout_ms: int, key_file: bytes) -> None:
        self._cluster = cluster
        self._timeout_ms = timeout_ms
        self._key_file = key_file
        self._closed = False
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._sessions: list[Session] = []
        self._idle: list[Session] = []
        self._local = threading.local()
        self._pid = os.getpid()

    def mine(self) -> Session:
        if self._closed:
            raise Invalid("the connection is closed")
        if self._pid != os.getpid():
            self._start_afresh()
        lease: _Lease | None = getattr(self._local, "lease", None)
        if lease is None:
            lease = self._local.lease = _Lease(self._take(), self._idle)
        return lease.session

    def _take(self) -> Session:
        try:
            return self._idle.pop()
        except IndexError:
            session = Session(self._cluster, self._timeout_ms, self._key_file)
            self._sessions.append(session)
            return session

    def close(self) -> None:
        self._closed = True
        for session in self._sessions:
            session.close()
