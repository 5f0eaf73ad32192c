"""scard by itself: its checks, its directory, its modules, and ports that scripts/cluster lacks."""

import contextlib
import json
import os
import socket
import struct
import subprocess
import tempfile

import pytest
from rig import PATIENCE_S, eventually, run

MEMIF = "net_memif0,socket={socket},socket-abstract=no,role={role}"


class Host:
    """Nodes whose management addresses are on the tests' own loopback."""

    def __init__(self, directory, cleanup):
        self.directory = directory
        self._cleanup = cleanup

    def configure(self, node=1, nodes=1, **changes):
        settings = {"cluster": "alone", "node": node, "data_dir": f"data{node}", "memory": "16M",
                    "durability": "memory", "device": "net_null0,no-rx=1",
                    "insecure": "on"} | changes
        lines = ["[scar]", *(f"{key} = {value}" for key, value in settings.items())]
        for each in range(1, nodes + 1):
            lines += [f"[node {each}]", f"address = 10.9.0.{each}", f"management = 127.0.9.{each}"]
        path = self.directory / f"{node}.conf"
        path.write_text("\n".join(lines))
        return path

    def start(self, config, *eal):
        with config.with_suffix(".log").open("w") as log:
            process = subprocess.Popen(["scard", "--config", config, "--", *eal], stderr=log)
        self._cleanup.enter_context(process)
        self._cleanup.callback(process.kill)
        return process


def await_log(config, text):
    eventually(lambda: text in config.with_suffix(".log").read_text(), f"the log says {text}")


def stop(process):
    process.terminate()
    assert process.wait(PATIENCE_S) == 0


def refusal(config, *eal):
    result = run("scard", "--json", "--config", config, "--", *eal, check=False)
    assert result.returncode == 2
    return json.loads(result.stdout)["error"]


def check(config):
    result = run("scard", "--config", config, "--check", "--json", check=False)
    report = json.loads(result.stdout)
    assert result.returncode == (0 if report["ok"] else 1)
    return [finding for finding in report["findings"] if finding["level"] == "error"]


@pytest.fixture
def host(tmp_path, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    run("ip", "link", "set", "lo", "up")
    with contextlib.ExitStack() as cleanup:
        yield Host(tmp_path, cleanup)


def test_check_passes_and_changes_nothing(host):
    assert check(host.configure()) == []
    assert not (host.directory / "data1").exists()


@pytest.mark.parametrize("changes, cause, remedy", [
    ({"device": "lo"}, "is a kernel interface", "net_af_packet0,iface=lo"),
    ({"device": "net_af_packet0,iface=absent"}, "no interface", "ip link"),
    ({"device": "ffff:ff:1f.7"}, "no PCI device", "dpdk-devbind.py"),
    ({"device": "net_nothing0"}, "could not start", "--log-level"),
    ({"data_dir": "1.conf/below"}, "Not a directory", "set data_dir"),
])
def test_check_says_how_to_mend(host, changes, cause, remedy):
    finding = check(host.configure(**changes))[0]
    assert cause in finding["text"]
    assert remedy in finding["remedy"]


def test_a_files_text_cannot_drive_the_terminal(host):
    result = run("scard", "--config", host.configure(poll="\x1b[2J"), "--check", check=False)
    assert "line 9: poll must be" in result.stderr
    assert "\x1b" not in result.stderr


@pytest.mark.parametrize("eal, cause", [
    (["--no-such-option"], "DPDK could not start"),
    (["stray"], "not an EAL argument"),
    ([f"-l{min(os.sched_getaffinity(0))}"], "2 lcores need as many cores"),
])
def test_bad_eal_arguments_are_refused(host, eal, cause):
    assert cause in refusal(host.configure(lcores=2), *eal)


def test_a_directory_has_one_owner(host):
    config = host.configure()
    process = host.start(config)
    await_log(config, "view 1")
    assert "another scard is using" in refusal(config)
    assert check(config) == []
    stop(process)

    assert "a cluster other than" in refusal(host.configure(cluster="other"))
    assert "belongs to node 1" in refusal(host.configure(node=2, nodes=2, data_dir="data1"))
    config = host.configure()
    config.write_text(config.read_text().replace("127.0.9.1", "127.0.9.2"))
    assert "knows node 1 by management = 127.0.9.1" in refusal(config)
    (host.directory / "data1/identity").write_text("scar-node 1")
    assert "identity is damaged" in refusal(host.configure())


def test_it_stops_cleanly_on_a_disk_that_answers_at_once(host):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as directory:
        config = host.configure(data_dir=directory)
        for _ in range(5):
            process = host.start(config)
            await_log(config, "raft: node 1 leads")
            stop(process)


def test_a_kill_during_the_first_start_is_survived(host):
    raft = host.directory / "data1/raft"
    raft.mkdir(parents=True)
    raft.with_name("identity.new").touch()
    format_version_term_vote = (1, 1, 1, 0)
    (raft / "metadata1").write_bytes(
        b"".join(field.to_bytes(8, "little") for field in format_version_term_vote))
    config = host.configure()
    host.start(config)
    await_log(config, "view 1")


def test_a_stranger_on_the_management_port_is_turned_away(host):
    config = host.configure()
    process = host.start(config)
    await_log(config, "view 1")
    with socket.create_connection(("127.0.9.1", 7300), PATIENCE_S) as connection:
        connection.sendall(b"GET / HTTP/1.1\r\nHost: node\r\n\r\n".ljust(48))
        assert connection.recv(1) == b""
    await_log(config, "it is not a SCAR node")
    stop(process)


def test_a_node_of_another_cluster_is_turned_away(host):
    config = host.configure()
    host.start(config)
    await_log(config, "view 1")
    version_port_ip_cluster_node_recovery = (1, 7300, 0x7F000902, 12345, 2, 0, 0)
    with socket.create_connection(("127.0.9.1", 7300), PATIENCE_S) as connection:
        connection.sendall(
            b"SCARRAFT" + struct.pack("<HHIQQQQ", *version_port_ip_cluster_node_recovery))
        assert connection.recv(1) == b""
    await_log(config, "its cluster has another name")


@pytest.mark.parametrize("oldest, newest, is_refused", [(40, 41, True), (2, 41, False)])
def test_a_later_release_is_turned_away_unless_the_versions_meet(host, oldest, newest, is_refused):
    config = host.configure()
    host.start(config)
    await_log(config, "view 1")
    cluster_id = int((host.directory / "data1/identity").read_text().split()[2])
    with socket.create_connection(("127.0.9.1", 7300), PATIENCE_S) as connection:
        # It claims a key, which is the next thing to be refused for.
        connection.sendall(b"SCARRAFT" + struct.pack(
            "<BBHIQQQQHH16s", 2, 1, 7300, 0x7F000902, cluster_id, 2, 0, 0, oldest, newest,
            b"7.1.0"))
        assert connection.recv(1) == b""
    await_log(config, "node 2 runs SCAR 7.1.0 and this node runs" if is_refused else "it has a key")


def test_a_directory_that_has_lost_its_identity_is_not_taken_for_blank(host):
    config = host.configure()
    process = host.start(config)
    await_log(config, "view 1")
    stop(process)
    (host.directory / "data1/identity").unlink()
    assert "has lost its identity" in refusal(config)


@pytest.mark.parametrize("source, cause", [
    ("int unrelated;", "does not define scar_module"),
    ("const unsigned scar_module[16] = {999};", "is for ABI 999"),
    ("void absent(void); void scar_module(void) { absent(); }", "undefined symbol: absent"),
])
def test_a_bad_module_is_refused(host, source, cause):
    run("cc", "-shared", "-fPIC", "-xc", "-", "-o", host.directory / "bad.so", input=source)
    assert cause in refusal(host.configure(procedures="bad.so"))


def test_two_nodes_meet_over_memif_with_one_queue_on_the_second_port(host):
    configs = []
    for node, role in ((1, "server"), (2, "client")):
        device = MEMIF.format(socket=host.directory / "memif", role=role)
        config = host.configure(node, 2, lcores=2, device=device, failure_timeout_ms=2000)
        host.start(config, "--vdev", "net_null0", "--vdev", device)
        await_log(config, "port net_memif0")
        configs.append(config)
    for config in configs:
        await_log(config, "view 1: nodes 1, 2")


def test_a_busy_metrics_port_is_named_and_can_be_turned_off(host):
    with socket.create_server(("127.0.9.1", 7380)):
        assert [finding["subject"] for finding in check(host.configure())] == ["metrics"]
        assert "127.0.9.1:7380: Address already in use" in refusal(host.configure())
        config = host.configure(metrics_port=0)
        node = host.start(config)
        await_log(config, "view 1")
        stop(node)


@pytest.mark.parametrize("place", ["missing/parent", "long" * 30], ids=["missing", "long"])
def test_a_node_starts_where_telemetry_cannot(host, monkeypatch, place):
    (host.directory / ("long" * 30)).mkdir()
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(host.directory / place))
    config = host.configure()
    node = host.start(config)
    await_log(config, "view 1")
    assert "telemetry is off" in config.with_suffix(".log").read_text()
    stop(node)
