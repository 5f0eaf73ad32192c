"""Interactive transactions."""

import ctypes
import dataclasses
import threading
from collections.abc import Iterable

from ._arguments import Data, Isolation, isolation_level, key_in, keys_in, sized
from ._errors import Invalid
from ._session import Outcome, Session


@dataclasses.dataclass(frozen=True)
class CommitResult:
    serializable: bool  # False: this snapshot transaction may have seen an anomaly


class Transaction:
    """Keeps its writes in the client until it commits, and holds no lock in the cluster.

    As a context manager it commits at the end of the block, or aborts if the block raises.
    """

    def __init__(self, session: Session, isolation: Isolation) -> None:
        self.result: CommitResult | None = None  # set by a successful commit
        self._session = session
        self._lock = threading.RLock()  # so that no thread ends it under another's request
        self._handle = ctypes.c_void_p()
        self._open = True
        session.request("scar_begin_async", isolation_level(isolation), ctypes.byref(self._handle))

    def __del__(self) -> None:
        self.abort()

    def __enter__(self) -> "Transaction":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None and self._open:
            self.commit()
        else:
            self.abort()

    def get(self, key: Data, *, table: str | None = None) -> bytes | None:
        """The key's value, or None. It sees this transaction's writes, and repeats its reads."""
        return self._request("scar_tx_get_async", *key_in(table, key), values=1).values[0]

    def get_many(self, keys: Iterable[Data], *, table: str | None = None) -> list[bytes | None]:
        """Several gets in one round trip."""
        array = keys_in(table, keys)
        return self._request("scar_tx_get_many_async", array, len(array), values=len(array)).values

    def put(self, key: Data, value: Data, *, table: str | None = None) -> None:
        self._buffer("scar_tx_put", *key_in(table, key), *sized(value, "a value"))

    def delete(self, key: Data, *, table: str | None = None) -> None:
        self._buffer("scar_tx_delete", *key_in(table, key))

    def check(self) -> None:
        """Raises Conflict unless every row that has been read is still current."""
        self._request("scar_tx_check_async")

    def commit(self) -> CommitResult:
        """Ends the transaction, whether it returns or raises."""
        return self._commit(0)

    def _commit(self, patience: float) -> CommitResult:
        with self._lock:
            self._check_open()
            self._open = False
            outcome = self._session.request("scar_tx_commit_async", tx=self._handle,
                                            patience_ms=int(patience * 1000))
        self.result = CommitResult(outcome.serializable)
        return self.result

    def abort(self) -> None:
        """Discards the writes. Does nothing if the transaction has ended."""
        # A lock that a thread held at a fork stays held in the child, so look before waiting.
        if self._open and self._session.is_ours():
            with self._lock:
                if self._open:
                    self._open = False
                    self._session.abandon(self._handle)

    @property
    def is_open(self) -> bool:
        return self._open

    def _check_open(self) -> None:
        if not self._open:
            raise Invalid("the transaction has ended")

    def _request(self, function: str, *arguments: object, values: int = 0) -> Outcome:
        with self._lock:
            self._check_open()
            return self._session.request(function, *arguments, tx=self._handle, values=values)

    def _buffer(self, function: str, *arguments: object) -> None:
        with self._lock:
            self._check_open()
            self._session.buffer(function, self._handle, *arguments)
