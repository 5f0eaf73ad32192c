"""The backup file: a released version stays readable, and a damaged file changes nothing."""

import ctypes
import json
import struct
from pathlib import Path

import pytest
from harness import STEADY
from tables import SMALL, TABLE_SETTINGS, contents, scarctl

# Written by the first release, from SMALL. Never write it again: add another beside it.
FIXTURE = Path(__file__).parent / "fixtures/version-1.backup"

TABLES, ROWS, TRAILER = 1, 2, 3


def encode(*blocks, version=1):
    """As docs/backup.md has it."""
    xxh3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
    xxh3.argtypes = [ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64]
    xxh3.restype = ctypes.c_uint64
    parts = [b"SCARBKUP" + struct.pack("<I", version)]
    checksum = xxh3(parts[0], len(parts[0]), 0)
    for kind, payload in blocks:
        block = struct.pack("<BI", kind, len(payload)) + payload
        checksum = xxh3(block, len(block), checksum)
        parts.append(block + struct.pack("<Q", checksum))
    return parts


def tables(*names, placement=0):
    return TABLES, struct.pack("<QB", 0, len(names)) + b"".join(
        bytes([len(name), *name, placement, 0]) for name in names)


def row(key, value, table=0):
    return ROWS, struct.pack("<BHI", table, len(key), len(value)) + key + value


def trailer(*counts):
    return TRAILER, struct.pack(f"<Q{len(counts)}Q", 1, *counts)


DEFAULT = tables(b"default")
GOOD = encode(DEFAULT, row(b"a", b"1"), row(b"b", b"2"), trailer(2))


def test_a_backup_of_version_1(launch):
    db = launch("--nodes", 1, *STEADY, *TABLE_SETTINGS).connect()
    scarctl("restore", FIXTURE)
    assert contents(db) == SMALL


def test_every_truncation_and_every_flipped_byte_is_refused(launch, tmp_path):
    db = launch("--nodes", 1, *STEADY).connect()
    path = tmp_path / "backup"
    whole = b"".join(GOOD)
    for at in range(len(whole)):
        path.write_bytes(whole[:at])
        assert ("cut short" if at else "empty") in scarctl("restore", path, status=2).stderr
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1:])
        assert "nothing was changed" in scarctl("restore", path, status=2).stderr
    assert db.count() == 0

    path.write_bytes(whole)
    scarctl("restore", path)
    assert dict(db.scan()) == {b"a": b"1", b"b": b"2"}


@pytest.mark.parametrize("parts, cause", [
    ([b'{"key": "a", "value": "1"}\n'], "not a SCAR backup"),
    (encode(DEFAULT, trailer(0), version=2), "format version is 2"),
    (GOOD + [b"\0"], "more follows"),
    (GOOD[:2] + GOOD[3:], "fails its checksum"),
    ([GOOD[index] for index in (0, 1, 3, 2, 4)], "fails its checksum"),
    (encode(DEFAULT, row(b"a", b"1"), trailer(2)), "counts other rows"),
    (encode(DEFAULT, trailer(0, 0)), "counts other rows"),
    (encode(row(b"a", b"1"), trailer(1)), "not a list of tables"),
    (encode(tables(b"t", b"t"), trailer(0, 0)), "not a list of tables"),
    (encode(tables(b"t" * 64), trailer(0)), "not a list of tables"),
    (encode(tables(b"t\0"), trailer(0)), "not a list of tables"),
    (encode(tables(b"t", placement=3), trailer(0)), "not a list of tables"),
    (encode(DEFAULT, DEFAULT, trailer(0)), "no known kind"),
    (encode(DEFAULT, row(b"a", b"1", table=1), trailer(1)), "impossible row"),
    (encode(DEFAULT, row(bytes(1025), b""), trailer(1)), "impossible row"),
    (encode(DEFAULT, row(b"", bytes(2**20 + 1)), trailer(1)), "impossible row"),
    (encode(DEFAULT, (ROWS, row(b"a", b"1")[1][:-1]), trailer(1)), "impossible row"),
    (encode(DEFAULT, (ROWS, bytes(2**21 + 1)), trailer(1)), "impossible size"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_check_names_the_fault_with_no_cluster(parts, cause):
    result = scarctl("backup", "--check", "-", "--json", stdin=b"".join(parts), status=1)
    assert json.loads(result.stdout)["status"] == "damaged"
    assert cause in result.stderr


def test_check_escapes_a_tables_name():
    parts = encode(tables(b"\x1b[2J\xff"), row(b"a", b"1"), trailer(1))
    assert scarctl("backup", "--check", "-", stdin=b"".join(parts)).stdout.endswith(
        b"1  \\x1b[2J\\xff\n")
