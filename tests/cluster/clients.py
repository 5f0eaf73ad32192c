"""What the tests of libscar, the Python module and scarctl share."""

import contextlib
import os
import socket
from pathlib import Path

import pytest

BUILD = Path(os.environ["SCAR_BUILD"])

# Gives a module's tests a cluster with two lcores and the procedures of client_module.c.
WITH_MODULE = pytest.mark.parametrize(
    "cluster", [f"--lcores 2 --set procedures={BUILD}/tests/cluster/client_module.so"],
    indirect=True, ids=["module"], scope="module")


@contextlib.contextmanager
def silent_address():
    """A port on loopback where nothing answers."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as deaf:
        deaf.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{deaf.getsockname()[1]}"
