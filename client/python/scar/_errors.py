"""One exception for each of libscar's statuses."""


class Error(Exception):
    """Every error but Unknown means that the request changed nothing."""

    __module__ = "scar"


class Unknown(Error):
    """The request may or may not have committed."""

    __module__ = "scar"


class Conflict(Error):
    """Another transaction got in the way. Run this one again."""

    __module__ = "scar"


class Aborted(Error):
    """The procedure declined. `reason` is its reply as text, and `reply` as bytes."""

    __module__ = "scar"

    def __init__(self, reason: str, reply: bytes = b"") -> None:
        super().__init__(reason)
        self.reason = reason
        self.reply = reply


class Unavailable(Error):
    """No node could serve the request before its deadline."""

    __module__ = "scar"


class Invalid(Error, ValueError):
    """A bad argument, an unknown name, or a call out of turn."""

    __module__ = "scar"


class TooLarge(Error, ValueError):
    """Past the limit on a key, value, input or transaction."""

    __module__ = "scar"


class Full(Error):
    """The cluster's memory is full."""

    __module__ = "scar"


class Denied(Error):
    """The key is missing or wrong, or its role does not allow the request."""

    __module__ = "scar"


_ABORTED = 3
_BY_STATUS: dict[int, type[Error]] = {
    1: Unknown,
    2: Conflict,
    4: Unavailable,
    5: Invalid,
    6: TooLarge,
    7: Full,
    10: Denied,
}


def error_of(status: int, message: bytes, reply: bytes = b"") -> Error:
    if status == _ABORTED:
        return Aborted(reply.decode(errors="backslashreplace"), reply)
    return _BY_STATUS.get(status, Error)(message.decode(errors="backslashreplace"))
