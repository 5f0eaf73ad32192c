"""What scripts/cluster promises."""

import contextlib
import json
import os
import pty
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from rig import PATIENCE_S, SCRIPT, eventually, run
from scar_cluster.network import DATA

ONE_NODE = (SCRIPT, "run", "--nodes", "1", "--")
# Leaves a process in the background, says that it is ready, and waits.
LINGER = ("sh", "-c", "sleep 600 >/dev/null & echo ready; exec sleep 600")


def processes_marked(directory):
    """Whatever the script starts inherits its TMPDIR."""
    marked = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        with contextlib.suppress(OSError):
            if os.fsencode(f"TMPDIR={directory}") in path.read_bytes().split(b"\0"):
                marked.append(int(path.parent.name))
    return marked


@pytest.fixture(autouse=True)
def leftovers(tmp_path_factory, monkeypatch):
    """Lists what the script has left behind, which by the end of each test must be nothing."""
    directory = tmp_path_factory.mktemp("a long name, too long for the path of a socket" + "." * 60)
    monkeypatch.setenv("TMPDIR", str(directory))
    links = run("ip", "link").stdout

    def find():
        return processes_marked(directory) + list(directory.iterdir())

    yield find
    remaining = find()
    for pid in processes_marked(directory):
        os.kill(pid, signal.SIGKILL)
    assert remaining == []
    assert run("ip", "link").stdout == links


@contextlib.contextmanager
def lingering():
    with subprocess.Popen([*ONE_NODE, *LINGER], stdout=subprocess.PIPE,
                          start_new_session=True) as script:
        try:
            assert script.stdout.readline() == b"ready\n"
            yield script
        finally:
            script.kill()


def test_the_command_has_the_callers_streams_directory_and_status(tmp_path):
    result = run(*ONE_NODE, "sh", "-c", "cat; pwd; echo trouble >&2; exit 7", input="hello\n",
                 cwd=tmp_path, check=False)
    assert (result.returncode, result.stdout, result.stderr) == (
        7, f"hello\n{tmp_path}\n", "trouble\n")


def test_the_command_finds_the_programs_the_module_and_loopback():
    bare = {name: os.environ[name] for name in ("SCAR_BUILD", "TMPDIR")} | {"PATH": os.defpath}
    program = "import scar; print(scar.connect().get(b'key'))"
    commands = f'ping -c 1 127.0.0.1 >&2; scarctl put key value >&2; {sys.executable} -c "$0"'
    assert run(*ONE_NODE, "sh", "-ec", commands, program, env=bare).stdout == "b'value'\n"


def test_a_missing_command_is_named():
    result = run(*ONE_NODE, "no-such-command", check=False)
    assert result.returncode == 127 and "no-such-command" in result.stderr


@pytest.mark.parametrize("words, cause", [
    ("run --set no_such_setting=1 -- true", "no_such_setting"),
    ("up --set protocol=paxos", "paxos"),
    ("run --nodes 2 --replicas 3 -- true", "3 replicas need 3 nodes"),
    ("run --set lonely -- true", "KEY=VALUE"),
    ("run", "needs a command"),
    ("loss 101", "0 to 100"),
    ("kill 1", "no cluster is up"),
    (f"run --nodes 1 -- {SCRIPT} kill 2", "no node 2"),
    (f"run --nodes 1 -- {SCRIPT} start 1", "already running"),
], ids=lambda value: value.replace(SCRIPT, "cluster"))
def test_a_mistake_is_named(words, cause):
    result = run(SCRIPT, *words.split(), check=False)
    assert result.returncode != 0 and cause in result.stderr and result.stdout == ""


def test_a_crash_is_reported_with_the_log():
    program = f"""
import json, os, signal, subprocess
def node():
    return json.loads(subprocess.check_output([{SCRIPT!r}, "status", "--json"]))["nodes"][0]
os.kill(node()["pid"], signal.SIGKILL)
while node()["state"] != "crashed":
    pass
"""
    errors = run(*ONE_NODE, sys.executable, "-c", program).stderr
    assert re.search(r"node 1 died \(Killed\). Its log ends:\n +\S", errors)


@pytest.mark.parametrize("send, number", [
    (os.killpg, signal.SIGINT), (os.kill, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_a_signal_ends_everything(send, number):
    with lingering() as script:
        send(script.pid, number)
        assert script.wait(PATIENCE_S) == 128 + number


@pytest.mark.parametrize("send", [os.kill, os.killpg])
def test_killing_the_script_leaves_nothing(leftovers, send):
    with lingering() as script:
        send(script.pid, signal.SIGKILL)
    eventually(lambda: not leftovers(), "nothing is left")


def test_a_command_at_a_terminal_may_outlive_ctrl_c():
    keyboard, terminal = pty.openpty()
    commands = "trap 'echo caught' INT; echo ready; read first; read second </dev/tty; exit 5"
    with subprocess.Popen([*ONE_NODE, "sh", "-c", commands],
                          preexec_fn=lambda: os.login_tty(terminal)) as script:
        os.close(terminal)
        with open(keyboard, "r+b", buffering=0) as screen:
            assert b"ready" in screen.readline()
            screen.write(b"\x03")
            screen.readline()
            screen.write(b"one\ntwo\n")
            assert script.wait(PATIENCE_S) == 5


def test_two_clusters_stay_up_side_by_side():
    for name in ("left", "right"):
        run(SCRIPT, "up", "--name", name, "--nodes", 1)
        run(SCRIPT, "exec", "--name", name, "--", "scarctl", "put", "side", name)
    assert "already up" in run(SCRIPT, "up", "--name", "left", check=False).stderr
    assert run(*ONE_NODE, "scarctl", "get", "side", check=False).returncode == 1

    run(SCRIPT, "kill", "--name", "left", 1)
    assert json.loads(run(SCRIPT, "status", "--name", "left", "--json").stdout)["nodes"][0][
        "state"] == "killed"
    run(SCRIPT, "down", "--name", "left")
    side = run(SCRIPT, "exec", "--name", "right", "--", "scarctl", "get", "side")
    assert side.stdout == "right\n"
    run(SCRIPT, "down", "--name", "right")


def test_up_recovers_from_a_killed_supervisor(leftovers):
    status = json.loads(run(SCRIPT, "up", "--nodes", 1, "--json").stdout)
    os.kill(status["supervisor_pid"], signal.SIGKILL)
    eventually(lambda: leftovers() == [Path(status["directory"])], "its node has gone too")
    run(SCRIPT, "up", "--nodes", 1)
    run(SCRIPT, "down")


def test_it_needs_no_root():
    as_user = ("unshare", "--map-user=1000", "--map-group=1000")
    if run(*as_user, "true", check=False).returncode != 0:
        pytest.skip("user namespaces are not allowed here")
    commands = """
        $0 up; $0 exec -- scarctl put key value >&2
        $0 kill 1; $0 loss 1; $0 delay 1
        $0 exec -- scarctl get key --timeout 60; $0 down"""
    assert run(*as_user, "sh", "-ec", commands, SCRIPT).stdout == "value\n"


def test_one_start_may_run_another_scard_on_the_same_directory(launch, tmp_path):
    cluster = launch("--nodes", 1, "--set", "durability=disk")
    run("scarctl", "put", "key", "value")
    wrapper = tmp_path / "wrapper"
    wrapper.write_text('#!/bin/sh\necho wrapped\nexec scard "$@"\n')
    wrapper.chmod(0o755)

    cluster.do("stop", 1)
    refused = run(SCRIPT, "start", 1, "--scard", tmp_path / "absent", check=False)
    assert refused.returncode == 1 and "absent is not a program" in refused.stderr
    for options in (("--scard", "./wrapper"), ()):
        run(SCRIPT, "start", 1, *options, cwd=tmp_path)
        cluster.await_replicas()
        assert run("scarctl", "get", "key").stdout == "value\n"
        assert cluster.log(1).count("wrapped") == 1
        cluster.do("stop", 1)
    cluster.do("add", "--scard", wrapper)
    eventually(lambda: "wrapped" in cluster.log(2), "the new node runs the wrapper")


def test_network_faults_take_hold_and_heal(launch):
    cluster = launch("--nodes", 1)

    def round_trip_ms(wait_s):
        output = run("ping", "-c", 1, "-w", wait_s, DATA.ip(1), check=False).stdout
        return next(map(float, re.findall(r"time=([\d.]+)", output)), None)

    for fault in (["isolate", 1], ["loss", 100]):
        cluster.do(*fault)
        assert round_trip_ms(1) is None
        cluster.do("heal")
        assert round_trip_ms(PATIENCE_S) is not None
    cluster.do("delay", 50)
    assert round_trip_ms(PATIENCE_S) >= 100
