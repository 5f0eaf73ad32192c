"""Key files, the three roles, and clusters that run with keys."""

import hashlib
import json
import os
import stat
from pathlib import Path

import pytest
import scar
from rig import PATIENCE_S, eventually, run

DIGITS = bytes(range(32)).hex()
KEY = f"scar-key 1 cluster {DIGITS}\n"

keyed = pytest.mark.parametrize("cluster", ["--keys --lcores 2"], indirect=True)


def key_of(role):
    return Path(os.environ["SCAR_CLUSTER_DIR"], f"{role}.key")


def derive(source, role, target):
    return run("scarctl", "--key-file", source, "key", "derive", role, target, check=False)


def saved(path, content):
    path.write_bytes(content)
    path.chmod(0o600)
    return path


@pytest.fixture
def other_key(tmp_path):
    run("scarctl", "key", "new", tmp_path / "other.key")
    return tmp_path / "other.key"


def test_a_new_key_is_private_and_replaces_nothing(other_key):
    before = other_key.read_text()
    assert stat.S_IMODE(other_key.stat().st_mode) == 0o600
    assert "exists" in run("scarctl", "key", "new", other_key, check=False).stderr
    assert other_key.read_text() == before


def test_keys_follow_one_way_as_documented(tmp_path):
    secret = bytes.fromhex(DIGITS)
    source = saved(tmp_path / "cluster", KEY.encode())
    for role in ("admin", "client"):
        secret = hashlib.blake2b(f"scar {role} key".encode(), key=secret, digest_size=32).digest()
        derive(source, role, tmp_path / role)
        assert (tmp_path / role).read_text() == f"scar-key 1 {role} {secret.hex()}\n"
    assert "does not follow" in derive(tmp_path / "client", "admin", tmp_path / "up").stderr


def test_a_key_reads_the_same_however_it_is_saved(tmp_path):
    forms = [KEY.encode(), KEY.strip().encode("utf-8-sig"), KEY.upper().encode("utf-16"),
             KEY.encode("utf-16-be"), KEY.replace(" ", " \t\u00a0").encode(),
             f"# ours\r\n\r\n  {KEY.strip()} # since May\r\n\r\n".encode()]
    for index, form in enumerate(forms):
        assert derive(saved(tmp_path / "key", form), "admin", tmp_path / str(index)).stderr == ""
        assert (tmp_path / str(index)).read_text() == (tmp_path / "0").read_text()


@pytest.mark.parametrize("text, cause", [
    ("", "no key in it"), (DIGITS, "line 1: this is not a SCAR key"),
    (KEY.replace(" 1 ", " 2 "), "version 1"), (KEY.replace("cluster", "root"), "role"),
    ("\n" + KEY[:-2], "line 2: the key must have 64"), (KEY[:-2] + "g", "64 hexadecimal"),
    (KEY + KEY, "line 2: something follows"), (KEY + " " * 20000, "too large"),
], ids=range(8))
def test_a_bad_key_file_is_explained_and_not_quoted(tmp_path, text, cause):
    result = derive(saved(tmp_path / "key", text.encode()), "admin", tmp_path / "admin")
    assert result.returncode == 2 and cause in result.stderr and DIGITS[:16] not in result.stderr
    assert not (tmp_path / "admin").exists()


@keyed
def test_a_client_key_reads_and_writes_but_does_not_administer(cluster, tmp_path):
    client = ("--key-file", key_of("client"))
    cluster.await_replicas()
    cluster.scarctl(*client, "put", "k", "v")
    assert cluster.scarctl(*client, "status")["counters"]["committed"] > 0
    for command in (["scarctl", "verify"], ["scarctl", "backup", tmp_path / "backup"],
                    ["scarctl", "node", "drain", "1"],
                    ["scar-bench", "ycsb", "--keys", "100", "--seconds", "0.1"]):
        result = run(*command, *client, check=False)
        assert result.returncode != 0 and "needs the admin key" in result.stderr, command
    cluster.verify()
    assert cluster.scarctl("--key-file", key_of("cluster"), "verify")["agree"]


@keyed
def test_a_wrong_or_missing_key_is_an_error_and_no_timeout(cluster, other_key):
    cluster.await_replicas()
    for key_file, cause in (("", "needs a key"), (other_key, "does not accept this key")):
        result = run("scarctl", "--json", "--timeout", 1000, "--key-file", key_file, "get", "k",
                     check=False)
        assert json.loads(result.stdout)["status"] == "denied" and cause in result.stderr
        with pytest.raises(scar.Denied, match=cause):
            scar.connect(key_file=key_file, timeout=PATIENCE_S)
    assert "needs a key" in run("scar-resp", "--key-file", "", check=False).stderr
    with pytest.raises(scar.Invalid, match="cannot read the key file"):
        scar.connect(key_file=other_key.with_name("absent"))


@keyed
def test_a_key_that_others_can_read_works_with_a_warning(cluster, tmp_path):
    path = saved(tmp_path / "key", key_of("client").read_bytes())
    path.chmod(0o644)
    assert "other users can read" in run("scarctl", "--key-file", path, "wait").stderr
    with pytest.warns(UserWarning, match="chmod 600"):
        scar.connect(key_file=path, timeout=PATIENCE_S).close()


def test_a_node_with_another_key_stays_out_and_rejoins_with_the_right_one(launch, other_key):
    cluster = launch("--keys", "--set", "failure_timeout_ms=600")
    cluster.await_replicas()
    db = cluster.connect()
    cluster.do("kill", 3)
    cluster.do("start", 3, "--set", f"key_file={other_key}")
    eventually(lambda: "it has another key" in cluster.log(3), "node 3 is turned away")
    db.put(b"k", b"without node 3")
    eventually(lambda: cluster.status()["counters"]["dropped_unauthenticated"], "it is dropped")
    assert run("scarctl", "wait", "--timeout", 0.5, check=False).returncode != 0
    cluster.do("kill", 3)
    cluster.do("start", 3)
    cluster.verify()
    assert db.get(b"k") == b"without node 3"
