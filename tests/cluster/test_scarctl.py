"""scarctl and its shell, as people and scripts use them."""

import base64
import json
import os
import pty
import random
import select
import signal
import subprocess

import pytest
from clients import WITH_MODULE, silent_address
from rig import PATIENCE_S

pytestmark = [WITH_MODULE, pytest.mark.usefixtures("cluster")]


def scarctl(*words, stdin=b"", status=0):
    result = subprocess.run(["scarctl", "--timeout", str(PATIENCE_S), *words], input=stdin,
                            capture_output=True, timeout=2 * PATIENCE_S)
    assert result.returncode == status, result.stderr
    assert bool(result.stderr) == (status != 0), result.stderr
    return result


def as_json(*words, **options):
    return json.loads(scarctl("--json", *words, **options).stdout)


def test_put_get_del():
    assert scarctl("put", "number", "-5").stdout == b""
    assert scarctl("get", "number").stdout == b"-5\n"
    scarctl("put", "--table", "other", "--", "number", "--json")
    assert scarctl("get", "number", "--table=other", "--raw").stdout == b"--json"
    assert as_json("del", "number") == {"status": "ok"}
    assert scarctl("get", "number", status=1).stdout == b""
    assert as_json("get", "number", status=1) == {
        "status": "ok", "found": False, "key": "number", "value": None}


def test_a_large_binary_value():
    value = random.Random(1).randbytes(1 << 20)
    scarctl("put", "binary", "--stdin", stdin=value)
    assert b"1048576" in scarctl("put", "binary", "--stdin", stdin=value + b"!", status=2).stderr
    assert scarctl("get", "binary", "--raw").stdout == value
    assert base64.b64decode(as_json("get", "binary")["value_base64"]) == value


def test_call():
    assert scarctl("call", "brackets", "a b", "", "-1").stdout == b"[a b][][-1]\n"
    assert as_json("call", "echo", "--stdin", stdin=b'"\0') == {
        "status": "ok", "serializable": True, "reply": '"\0'}
    refusal = scarctl("call", "refuse", "--stdin", stdin=b"\x1b[2J\xc2\x9bno", status=1)
    assert refusal.stderr == b"scarctl: aborted: \\x1b[2J\\xc2\\x9bno\n"


@pytest.mark.parametrize("words, cause", [
    (["fetch", "k"], "unknown command"),
    (["put", "k"], "usage: put KEY VALUE"),
    (["put", "k", "v", "--stdin"], "one operand"),
    (["get", "k", "--raw"], "exclude"),
    (["begin"], "only in the shell"),
    (["get", "k", "--table", "missing"], 'no table named "missing"'),
    (["get", "k" * 1025], "limit of 1024"),
    (["get", "k", "--timeout", "5s"], "--timeout takes a number"),
    (["get", "k", "--colour"], "unknown option --colour"),
    (["get", "k", "--cluster"], "needs a value"),
    (["get", "k", "--cluster", "127.0.0.1:http"], "HOST:PORT"),
])
def test_a_mistake_is_named(words, cause):
    result = scarctl("--json", *words, status=2)
    assert cause in result.stderr.decode()
    assert cause in json.loads(result.stdout)["error"]


@pytest.mark.parametrize("command", ["status", "wait", "verify"])
def test_no_answer(command):
    with silent_address() as silent:
        report = as_json(command, "--cluster", silent, "--timeout", "0.1", status=2)
    assert report["status"] == "unavailable"
    assert silent in report["error"]


def test_status_and_verify(db):
    scarctl("wait")
    before = as_json("verify")
    db.put(b"one more", b"")
    after = as_json("verify")
    assert (after["agree"], after["nodes"]) == (True, [1, 2, 3])
    assert after["rows"] == before["rows"] + 1
    assert after["checksum"] != before["checksum"]

    db.call("echo", isolation="snapshot")
    status = as_json("status")
    assert (status["healthy"], status["serving"], status["under_replicated"]) == (True, True, [])
    assert [node["state"] for node in status["nodes"]] == ["serving"] * 3
    assert sum(node["primaries"] for node in status["nodes"]) == status["partitions"]
    assert status["procedures"]["echo"]["snapshot_committed"] == 1
    text = scarctl("status").stdout.decode()
    assert text.startswith("healthy\n") and "\necho " in text


@pytest.mark.parametrize("start, end", [(b"", b"\n"), (b"\xef\xbb\xbf", b" \r\n")])
def test_a_script(db, start, end):
    lines = [b"# it's a comment", b"", b"BEGIN snapshot", b"put 'a \\n' \"\\x00\\t\\\"\"",
             b"get \"a \\\\n\"", b"commit", b"begin", b"del 'a \\n'", b"get 'a \\n'", b"abort",
             b"table other", b"put o'clock (absent)", b"get o'clock", b"quit", b"not reached"]
    assert scarctl(stdin=start + end.join(lines)).stdout.decode().split("\n") == [
        "ok", "ok", '"\\x00\\t\\""', "committed", "ok", "ok", "(absent)", "ok", "ok", "ok",
        '"(absent)"', ""]
    assert db.get(b"a \\n") == b'\0\t"'


def test_what_the_shell_shows_can_be_typed_back(db):
    value = bytes(range(256)) + "é\u202e€".encode()
    db.put(b"shown", value)
    shown = scarctl(stdin=b"get shown").stdout
    assert shown.decode().rstrip("\n").isprintable()
    scarctl(stdin=b"put typed " + shown)
    assert db.get(b"typed") == value


@pytest.mark.parametrize("script, cause", [
    (b"begin\nput half 1\nput 'open\ncommit\n", b"line 3: a quote is not closed"),
    (b'begin\nput half 1\nput k "\\x4"\ncommit\n', b"line 3: in double quotes"),
    (b"begin\nput half 1\nput k two words\ncommit\n", b"line 3: usage"),
    (b"begin\nput half 1\ncall echo\ncommit\n", b"line 3: a call is a transaction of its own"),
    (b"begin snapshoot\nput half 1\ncommit\n", b"line 1: begin takes"),
    (b"table missing\nput half 1\n", b"line 1: the cluster has no table"),
    (b"begin\nput half 1\n", b"aborted"),
    ("put half 1".encode("utf-16") + b"2", b"line 1: it is not valid UTF-16"),
    (b"\nput half 1\0", b"standard input, line 2: column 11 has a NUL"),
    ("put half Zoë\n".encode("cp1252"), b"not UTF-8"),
    (b"put half 1\rget half\r", b"carriage return"),
])
def test_a_failed_script_applies_no_half_transaction(db, script, cause):
    assert cause in scarctl(stdin=script, status=2).stderr
    assert db.get(b"half") is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32"])
def test_a_scripts_words_are_data_in_any_encoding(db, encoding):
    value = "\u201c上\u00a0\U0001f600\ufeff\u201d\x1a"
    scarctl(stdin=f"put {encoding} {value}\r\n\x1a".encode(encoding))
    assert db.get(encoding) == value.encode()


def test_a_line_holds_the_largest_call(db):
    result = subprocess.run(["scarctl"], capture_output=True, timeout=2 * PATIENCE_S,
                            input=b'call missing "' + b"\\x00" * (2**21 - 4) + b'"\n')
    assert b"procedure" in result.stderr and b"limit" not in result.stderr
    scarctl(stdin=b'put largest "' + b"\\xff" * 2**20 + b'"\n')
    assert db.get(b"largest") == b"\xff" * 2**20


def test_a_line_that_is_too_long_fails_the_script(db):
    result = scarctl(stdin=b"put early 1\n#" + b"x" * 2**24 + b"\nput late 1\n", status=2)
    assert b"standard input, line 2: it is longer than 16777216 bytes" in result.stderr
    assert db.get_many([b"early", b"late"]) == [b"1", None]


def test_a_failed_read_is_not_the_end_of_a_script(db):
    """A pipe that does not block fails when it is empty, here in the middle of a value."""
    reading, writing = os.pipe2(os.O_NONBLOCK)
    with open(reading, "rb") as script, open(writing, "wb", buffering=0) as writer:
        writer.write(b"put whole 1\nput cut 12")
        result = subprocess.run(["scarctl", "--timeout", str(PATIENCE_S)], stdin=script,
                                capture_output=True, timeout=2 * PATIENCE_S)
    assert result.returncode == 2 and b"standard input, line 2: cannot read" in result.stderr
    assert db.get_many([b"whole", b"cut"]) == [b"1", None]


def test_the_shell_on_a_terminal(db, tmp_path):
    def expect(text):
        shown = b""
        while text not in shown:
            assert select.select([terminal], [], [], PATIENCE_S)[0], shown
            shown += os.read(terminal, 1)

    def enter(keys, answer):
        os.write(terminal, keys + b"\n")
        expect(answer)

    history = tmp_path / "history"
    terminal, device = pty.openpty()
    environment = os.environ | {"SCAR_HISTORY": str(history), "TERM": "xterm", "LC_ALL": "C"}
    shell = subprocess.Popen(["scarctl"], stdin=device, stdout=device, stderr=device,
                             env=environment)
    try:
        expect(b"scar> ")
        enter(b"begin", b"scar*> ")
        enter("ut edited é\x01p".encode(), b"ok\r\nscar*> ")  # Ctrl-A goes to the line's start
        enter(b"nonsense", b"see help\r\nscar*> ")
        enter(b"commit", b"committed\r\nscar> ")
        enter(b"\x10", b"no transaction is open\r\nscar> ")  # Ctrl-P recalls the last line
        enter(b"quit", b"quit")
        assert shell.wait(PATIENCE_S) == 0
    finally:
        shell.send_signal(signal.SIGKILL)
        shell.wait()
        os.close(terminal)
        os.close(device)
    assert db.get(b"edited") == "é".encode()
    assert "commit" in history.read_text()
    assert history.stat().st_mode & 0o077 == 0
