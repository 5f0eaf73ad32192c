"""What the tests of backups, exports and scans share."""

import base64
import json
import subprocess

from rig import PATIENCE_S

MIB = 1 << 20
TABLE_SETTINGS = ("--set", "table prefixed.placement=prefix",
                  "--set", "table prefixed.prefix_size=2",
                  "--set", "table fixed.placement=everywhere")
TABLES = ("default", "prefixed", "fixed")

SMALL = {
    "default": {b"": b"an empty key", b"an empty value": b"", bytes(range(256)): bytes(range(256))},
    "prefixed": {b"\0\1row": "\u201cna\u00efve\u201d\u00a0\U0001f600\r\n\ufeff".encode()},
    "fixed": {b"": b"", b"\xff": b"\0"},
}
AWKWARD = {
    "default": {**SMALL["default"], b"k" * 1024: bytes(range(256)) * (MIB // 256),
                b"nul": bytes(MIB), b"surrogate": b"\xed\xa0\x80", b"overlong": b"\xc0\x80",
                **{bytes([byte]): bytes([byte]) for byte in range(256)}},
    "prefixed": SMALL["prefixed"],
    "fixed": {**SMALL["fixed"], b"large": b"x" * MIB},
}


def scarctl(*words, stdin=b"", status=0, **options):
    """Its output is bytes, and its errors text."""
    result = subprocess.run(["scarctl", "--timeout", str(PATIENCE_S), *map(str, words)],
                            input=stdin, capture_output=True, timeout=2 * PATIENCE_S, **options)
    result.stderr = result.stderr.decode()
    assert result.returncode == status, result.stderr
    return result


def fill(tables):
    """Through import, which is far quicker than a put for each row."""
    scarctl("import", stdin="".join(
        json.dumps({"table": table, "key_base64": base64.b64encode(key).decode(),
                    "value_base64": base64.b64encode(value).decode()}) + "\n"
        for table, rows in tables.items() for key, value in rows.items()).encode())


def rows_of(db, table=None):
    rows = list(db.scan(table))
    assert len(dict(rows)) == len(rows), "a row was met twice"
    return dict(rows)


def contents(db):
    return {table: rows_of(db, table) for table in TABLES}
