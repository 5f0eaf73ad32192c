"""Rows as JSON Lines: scarctl export and import."""

import json

import pytest
from harness import STEADY
from tables import AWKWARD, SMALL, TABLE_SETTINGS, contents, rows_of, scarctl

TEXT = "\u201cna\u00efve\u201d\u00a0\u2028\ufeff\U0001f600"
LINES = [json.dumps({"key": "a", "value": TEXT}, ensure_ascii=False),
         '{ "value_base64": "/wA=", "key": "b", "table": "default" }']
PLAIN = "\n".join(LINES) + "\n"
GOOD = b'{"key": "never written", "value": ""}\r\n\r\n'


def test_a_round_trip(launch, tmp_path):
    db = launch("--nodes", 1, *STEADY, *TABLE_SETTINGS).connect()
    for table, rows in AWKWARD.items():
        db.transact(lambda tx: [tx.put(key, value, table=table) for key, value in rows.items()])
    path = tmp_path / "rows.jsonl"
    count = sum(map(len, AWKWARD.values()))
    assert scarctl("export", path).stdout == b"exported %d rows\n" % count
    assert scarctl("export").stdout == path.read_bytes()
    lines = [json.loads(line) for line in path.read_text("ascii").splitlines()]
    assert {"table": "default", "key": "", "value": "an empty key"} in lines
    assert {"table": "fixed", "key_base64": "/w==", "value": "\0"} in lines
    [(key, value)] = SMALL["prefixed"].items()
    assert json.loads(scarctl("export", "--table", "prefixed").stdout) == {
        "table": "prefixed", "key": key.decode(), "value": value.decode()}

    assert "no table" in scarctl("export", path, "--table", "nowhere", status=2).stderr
    assert "No space" in scarctl("export", "/dev/full", status=2).stderr

    db = launch("--nodes", 2, "--lcores", 2, *STEADY, *TABLE_SETTINGS).connect()
    for _ in range(2):
        assert scarctl("import", path).stdout == b"imported %d rows\n" % count
        assert contents(db) == AWKWARD

    scarctl("import", "--table", "fixed", stdin=b'{"key": "k", "value": "v"}\n' * 2)
    assert db.get(b"k", table="fixed") == b"v"
    rivals = b'{"key": "l", "value": "1"}\n{"key": "l", "value": "2"}'
    assert "line 2: a key" in scarctl("import", "--table", "fixed", stdin=rivals, status=2).stderr
    assert db.get(b"l", table="fixed") is None


def test_the_last_line_for_a_key_wins(db):
    scarctl("import", stdin=b"".join(b'{"key": "hot %d", "value": "%d"}\n' % (number % 2, number)
                                     for number in range(5000)))
    keys = [b"hot 0", b"hot 1"]
    assert db.get_many(keys) == [b"4998", b"4999"]
    db.transact(lambda tx: [tx.delete(key) for key in keys])


@pytest.mark.parametrize("saved", [
    *(PLAIN.encode(encoding) for encoding in
      ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
    *(PLAIN.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n", " \t\n\n  \n")),
    ("\ufeff\r\n" + PLAIN.replace("\n", "\r\n")).encode("utf-16-be"),
    PLAIN.rstrip().encode(),
    PLAIN.encode() + b"\x1a",
    b"".join((line + "\n").encode("utf-8-sig") for line in LINES),
], ids=lambda _: "")
def test_files_as_people_save_them(db, saved):
    assert scarctl("import", stdin=saved).stdout == b"imported 2 rows\n"
    assert rows_of(db) == {b"a": TEXT.encode(), b"b": b"\xff\0"}
    db.transact(lambda tx: [tx.delete(key) for key in "ab"])


@pytest.mark.parametrize("empty", [b"", b"\n", b"\xef\xbb\xbf", b"\xff\xfe"])
def test_an_empty_file(db, empty):
    assert scarctl("import", stdin=empty).stdout == b"imported 0 rows\n"


@pytest.mark.parametrize("line, cause", [
    (b'{"key": "a", "value": "caf\xe9"}', "not UTF-8"),
    (b'{"key": "a", "value": "cut sho', "column"),
    (b'{"key": "a", "value": "1"},', "one JSON object a line"),
    (b'[{"key": "a", "value": "1"}]', "one object a line"),
    (b'{"key": "a", "value": "\0"}', "column"),
    (b'{"key": "a", "key": "b", "value": "1"}', "duplicate"),
    (b'{"key": "a", "value": 1}', '"value" must be a string'),
    (b'{"key": "a", "value": null}', '"value" must be a string'),
    (b'{"key": "a"}', 'needs "value" or "value_base64"'),
    (b'{"key": "a", "key_base64": "", "value": ""}', "not both"),
    (b'{"key": "a", "value": "", "\\u001b[2J": ""}', 'unknown field "\\x1b[2J"'),
    (b'{"key": "a", "value_base64": "a*b="}', "not base64"),
    (b'{"key": "a", "value_base64": "YQ==\\u0000"}', "not base64"),
    (b'{"key": "a", "value": "", "table": "nowhere"}', 'no table named "nowhere"'),
    (b'{"key": "a", "value": "", "table": "default\\u0000"}', "NUL"),
    (b'{"key": "%s", "value": ""}' % (b"k" * 1025), "1025 bytes is over the limit"),
    (b'{"key": "a", "value": "%s"}' % (b"v" * (2**20 + 1)), "1048577 bytes is over the limit"),
    (b" " * (2**23 + 1), "longer than"),
    (b"SCARBKUP\1\0\0\0", "scarctl restore"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_bad_line_is_named_and_nothing_changes(db, line, cause):
    error = scarctl("import", stdin=GOOD + line + b"\n" + GOOD, status=2).stderr
    assert "standard input, line 3: " in error and cause in error
    assert db.get(b"never written") is None


def test_other_mistakes(db, tmp_path):
    assert "No such file" in scarctl("import", tmp_path / "none", status=2).stderr
    assert "Is a directory" in scarctl("import", tmp_path, status=2).stderr
    assert "line 2: it is not valid UTF-16" in scarctl(
        "import", stdin=PLAIN.encode("utf-16")[:-3], status=2).stderr
    assert 'line 1: the row is of table "t"' in scarctl(
        "import", "--table", "default", stdin=b'{"table": "t"}', status=2).stderr
    assert "command line" in scarctl(stdin=b"import\n", status=2).stderr
    assert db.count() == 0
