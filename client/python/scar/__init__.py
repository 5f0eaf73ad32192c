"""The Python client of a SCAR cluster.

    db = scar.connect()
    db.put(b"k", b"v")
    db.transact(lambda tx: tx.put(b"copy", tx.get(b"k") or b""))
"""

from ._database import Database, Reply, connect
from ._errors import (Aborted, Conflict, Denied, Error, Full, Invalid, TooLarge, Unavailable,
                      Unknown)
from ._transaction import CommitResult, Transaction

__all__ = [
    "Aborted",
    "CommitResult",
    "Conflict",
    "Database",
    "Denied",
    "Error",
    "Full",
    "Invalid",
    "Reply",
    "TooLarge",
    "Transaction",
    "Unavailable",
    "Unknown",
    "connect",
]
