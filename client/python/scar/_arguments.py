"""From the values that callers pass to those that libscar takes."""

import ctypes
import math
from collections.abc import Iterable
from typing import Literal, TypeAlias

from ._errors import Invalid
from ._library import Key

Data: TypeAlias = bytes | bytearray | memoryview | str
Isolation: TypeAlias = Literal["serializable", "snapshot"]

_ISOLATIONS = ("serializable", "snapshot")  # in the order of enum scar_isolation
_TIMEOUT_MAX_MS = 2**32 - 1


def encode(data: Data, what: str) -> bytes:
    if isinstance(data, (bytes, bytearray, memoryview)):
        return bytes(data)
    if not isinstance(data, str):
        raise TypeError(f"{what} must be bytes or str, not {type(data).__name__}")
    try:
        return data.encode()
    except UnicodeEncodeError as error:
        raise Invalid(f"{what} cannot be encoded as UTF-8: {error.reason}") from None


def sized(data: Data, what: str) -> tuple[bytes, int]:
    encoded = encode(data, what)
    return encoded, len(encoded)


def name(text: str, what: str) -> bytes:
    if not isinstance(text, str):
        raise TypeError(f"{what} must be str, not {type(text).__name__}")
    if "\0" in text:
        raise Invalid(f"{what} must not contain a NUL character")
    return encode(text, what)


def table_name(table: str | None) -> bytes | None:
    return None if table is None else name(table, "a table's name")


def key_in(table: str | None, key: Data) -> tuple[bytes | None, bytes, int]:
    return table_name(table), *sized(key, "a key")


def keys_in(table: str | None, keys: Iterable[Data]) -> "ctypes.Array[Key]":
    if isinstance(keys, (bytes, bytearray, memoryview, str)):
        raise TypeError("keys must be a list of keys, not one key")
    named = [Key(*key_in(table, key)) for key in keys]
    return (Key * len(named))(*named)


def isolation_level(isolation: Isolation) -> int:
    if isolation not in _ISOLATIONS:
        raise Invalid(f'isolation must be "serializable" or "snapshot", not {isolation!r}')
    return _ISOLATIONS.index(isolation)


def milliseconds(timeout: float) -> int:
    if not isinstance(timeout, (int, float)):
        raise TypeError(f"timeout must be a number of seconds, not {type(timeout).__name__}")
    if not timeout > 0:
        raise Invalid(f"timeout must be more than 0 seconds, not {timeout}")
    return math.ceil(min(timeout * 1000, _TIMEOUT_MAX_MS))
