"""libscar's functions and structures, as scar.h declares them."""

import ctypes
import functools
import os
from ctypes import POINTER, c_bool, c_char_p, c_int, c_size_t, c_uint, c_uint64, c_void_p
from typing import Any

from ._errors import Error

_SONAME = "libscar.so.1"


class Key(ctypes.Structure):
    _fields_ = [("table", c_char_p), ("data", c_char_p), ("size", c_size_t)]


class Value(ctypes.Structure):
    _fields_ = [("data", c_void_p), ("size", c_size_t)]


class CallOptions(ctypes.Structure):
    _fields_ = [("size", c_size_t), ("isolation", c_int), ("partition", c_int), ("key", Key)]


_BYTES = [c_char_p, c_size_t]
_KEY = [c_char_p, *_BYTES]
_CALLBACK = [c_void_p, c_void_p]

# Each name's result type, and its arguments after the client, transaction or result.
_PROTOTYPES: dict[str, tuple[Any, list[Any]]] = {
    "scar_set_timeout_ms": (None, [c_uint]),
    "scar_set_key_file": (c_int, [c_char_p]),
    "scar_key_warning": (c_char_p, []),
    "scar_connect_async": (c_int, [c_char_p, *_CALLBACK]),
    "scar_cancel": (None, []),
    "scar_close": (None, []),
    "scar_error": (c_char_p, []),
    "scar_poll": (c_size_t, [c_int]),
    "scar_last_result": (c_void_p, []),
    "scar_result_status": (c_int, []),
    "scar_result_message": (c_char_p, []),
    "scar_result_value": (Value, [c_size_t]),
    "scar_result_serializable": (c_bool, []),
    "scar_result_row_count": (c_uint64, []),
    "scar_result_key": (Value, [c_size_t]),
    "scar_result_cursor": (c_uint64, []),
    "scar_scan_async": (c_int, [c_char_p, c_int, c_uint64, c_size_t, *_CALLBACK]),
    "scar_count_async": (c_int, [c_char_p, *_CALLBACK]),
    "scar_get_async": (c_int, [*_KEY, *_CALLBACK]),
    "scar_get_many_async": (c_int, [POINTER(Key), c_size_t, *_CALLBACK]),
    "scar_put_async": (c_int, [*_KEY, *_BYTES, *_CALLBACK]),
    "scar_delete_async": (c_int, [*_KEY, *_CALLBACK]),
    "scar_call_async": (c_int, [c_char_p, *_BYTES, POINTER(CallOptions), *_CALLBACK]),
    "scar_begin_async": (c_int, [c_int, POINTER(c_void_p), *_CALLBACK]),
    "scar_tx_get_async": (c_int, [*_KEY, *_CALLBACK]),
    "scar_tx_get_many_async": (c_int, [POINTER(Key), c_size_t, *_CALLBACK]),
    "scar_tx_put": (c_int, [*_KEY, *_BYTES]),
    "scar_tx_delete": (c_int, [*_KEY]),
    "scar_tx_check_async": (c_int, [*_CALLBACK]),
    "scar_tx_commit_async": (c_int, [*_CALLBACK]),
    "scar_tx_abort": (None, []),
}


@functools.cache
def load() -> ctypes.CDLL:
    path = os.environ.get("SCAR_LIBRARY") or _SONAME
    try:
        library = ctypes.CDLL(path)
        library.scar_create.restype = c_void_p
        for name, (result, arguments) in _PROTOTYPES.items():
            function = getattr(library, name)
            function.restype = result
            function.argtypes = [c_void_p, *arguments]
    except (OSError, AttributeError) as error:
        raise Error(f"cannot load libscar ({error}): install it, or set SCAR_LIBRARY") from error
    return library
