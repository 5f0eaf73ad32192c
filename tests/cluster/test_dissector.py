"""The Wireshark dissector, run by tshark on a capture of a real cluster."""

import contextlib
import json
import os
import re
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

import packets
import pytest
from rig import NO_SLACK, PATIENCE_S, Cluster, eventually, run
from scar_cluster.kernel import Namespace
from scar_cluster.network import DATA
from scar_cluster.programs import CHECKOUT

DISSECTOR = CHECKOUT / "monitoring/scar.lua"
LARGE = bytes(range(251)) * 40
NOBODY = 65534
BATCH, FIRST, SLICE = 9, 10, 11
FIELDS = ("type op kind status key value counter table_name protocol standing request_in "
          "reassembled_in resend_of malformed flags.paired").split()


def as_ordinary_user():
    """A prefix for tshark, which on Debian 13 loads no script for root."""
    inside, outside = Path("/proc/self/uid_map").read_text().split()[:2]
    if inside != outside and Path("/proc/self/setgroups").read_text().strip() == "deny":
        return "unshare", f"--map-user={outside}", f"--map-group={outside}"  # who ran the tests
    return "setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"


def decode(capture, *options):
    """For each packet, from a field to its values."""
    fields = ["frame.number", "_ws.lua.error", *(f"scar.{field}" for field in FIELDS)]
    with tempfile.TemporaryDirectory(dir="/tmp") as public:
        script, copy = shutil.copy(DISSECTOR, public), shutil.copy(capture, public)
        for path in (public, script, copy):
            os.chmod(path, 0o755)
        # An empty configuration, or an installed copy of the dissector would clash with this one.
        home = dict.fromkeys(("WIRESHARK_CONFIG_DIR", "WIRESHARK_PLUGIN_DIR", "HOME"),
                             f"{public}/absent")
        result = run(*as_ordinary_user(), "tshark", "-n", "-X", f"lua_script:{script}", "-r", copy,
                     "-T", "json", *(f"-e{field}" for field in fields), *options,
                     env=os.environ | home)
    assert "Lua" not in result.stderr
    decoded = [{field.removeprefix("scar."): values
                for field, values in packet["_source"]["layers"].items()}
               for packet in json.loads(result.stdout)]
    assert not [packet for packet in decoded if "_ws.lua.error" in packet]
    return decoded


def seen(decoded, field):
    return {value for packet in decoded for value in packet.get(field, [])}


def enum(path, name):
    """From the names in a C enumeration to their numbers, as tshark prints them."""
    source = re.sub(r"/\*.*?\*/", "", (CHECKOUT / path).read_text(), flags=re.DOTALL)
    numbers, number = {"OP_EPOCH": 64}, -1
    for member in re.search(rf"enum {name} {{(.*?)}}", source, re.DOTALL).group(1).split(","):
        member, _, value = map(str.strip, member.partition("="))
        number = eval(value, {}, numbers) if value else number + 1
        numbers[member] = number
    return {member: str(number) for member, number in numbers.items() if member}


@contextlib.contextmanager
def capturing(cluster, path):
    """Captures the data plane's ports on the cluster's own switch."""
    node = Path(f"/proc/{cluster.processes()['nodes'][0]['pid']}/status").read_text()
    supervisor = re.search(r"PPid:\s*(\d+)", node).group(1)
    switch = Namespace(os.open(f"/proc/{supervisor}/ns/net", os.O_RDONLY))
    with contextlib.closing(switch), switch.entered(), path.open("wb") as output:
        dumpcap = subprocess.Popen(
            ["dumpcap", "-q", "-B", "64", "-i", DATA.name, "-f", "udp portrange 7400-7401",
             "-a", f"duration:{2 * PATIENCE_S}", "-w", "-"], stdout=output)
    with dumpcap:
        try:
            eventually(lambda: path.stat().st_size > 2000, "heartbeats are captured")
            yield
            run("scarctl", "put", "the end", "v")
            eventually(lambda: b"the end" in path.read_bytes(), "all is captured")
        finally:
            dumpcap.terminate()


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    path = tmp_path_factory.mktemp("capture") / "cluster.pcapng"
    with Cluster("--keys", "--lcores", 2, "--replicas", 2, "--set", "durability=disk",
                 "--set", "partitions=6", *NO_SLACK) as cluster, capturing(cluster, path):
        db = cluster.connect()
        db.put(b"large", LARGE)
        assert db.get(b"large") == LARGE
        tx = db.begin()
        tx.get(b"large"), tx.delete(b"small"), tx.commit()
        assert b"large" in db.keys()
        run("scar-bench", "ycsb", "--keys", 100, "--seconds", 0.2, "--inflight", 1, "--rate", 2000)
        run("scarctl", "call", "no_such_procedure", check=False)
        cluster.do("kill", 3)
        cluster.do("start", 3)
        cluster.verify()
    return path


@pytest.fixture(scope="module")
def decoded(capture):
    return decode(capture, "-2")


def test_every_packet_parses_to_its_last_byte(decoded):
    assert [packet for packet in decoded if "type" not in packet or "malformed" in packet] == []


def test_the_traffic_covers_the_protocol(decoded):
    types = enum("dataplane/rpc/packet.h", "packet_type")
    for name in "HELLO CHALLENGE CONNECT ACCEPT DATAGRAM ACK BATCH FIRST SLICE".split():
        assert types[f"PACKET_{name}"] in seen(decoded, "type")
    kinds = enum("client/wire/wire.h", "wire_kind")
    for name in "MAP READ COMMIT CALL COUNTERS VERIFY LOAD SCAN".split():
        assert any(kinds[f"WIRE_{name}"] in packet["kind"] for packet in decoded
                   if "request_in" in packet), name
    ops = enum("txn/op.h", "op_type") | enum("ctrl/lcore/worker.h", "control_type")
    for name in ("OP_READ OP_READ_REPLY OP_LOCK OP_LOCK_REPLY OP_WRITE OP_EPOCH BARRIER_DRAINED "
                 "BARRIER_PREPARED CATCHUP_ASK CATCHUP_ROW CATCHUP_END VERIFY_ASK VERIFY_DIGEST "
                 "DURABILITY_SYNCED DURABILITY_ACKNOWLEDGED").split():
        assert ops[name] in seen(decoded, "op"), name
    assert enum("ctrl/heartbeat.h", "standing")["STANDING_SERVING"] in seen(decoded, "standing")
    assert "committed" in seen(decoded, "counter") and "default" in seen(decoded, "table_name")
    assert seen(decoded, "protocol") == {"scar"}


def test_a_large_value_is_reassembled_on_every_hop(decoded):
    whole = [packet for packet in decoded if LARGE.hex() in packet.get("value", [])]
    assert any("kind" in packet and "status" not in packet for packet in whole), "the request"
    assert any("status" in packet for packet in whole), "the reply"
    assert any("op" in packet for packet in whole), "the write to a backup"
    assert seen(whole, "frame.number") <= seen(decoded, "reassembled_in")


def write_capture(path, payloads, port=DATA.service_port):
    frames = [packets.udp(payload, port) for payload in payloads]
    path.write_bytes(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1) + b"".join(
        struct.pack("<8xII", len(frame), len(frame)) + frame for frame in frames))
    return path


def data(kind, sequence, payload):
    packet = packets.rpc(payload, kind)
    return packet[:23] + struct.pack("<Q", sequence) + packet[31:]


def test_slices_out_of_order_and_resent_on_another_port(tmp_path):
    read = struct.pack("<BBIBIH", 2, 0, 7, 1, 0, 6) + b"abcdef"
    pieces = [data(FIRST, 0, struct.pack("<I", len(read)) + read[:9]),
              data(SLICE, 1, read[9:15]), data(SLICE, 2, read[15:])]
    path = write_capture(tmp_path / "a.pcap", [pieces[i] for i in (2, 0, 2, 1, 1)], port=41234)
    decoded = decode(path)
    assert [packet.get("key") for packet in decoded] == [None, None, None, ["abcdef"], None]
    assert [packet.get("resend_of") for packet in decoded] == [None, None, ["1"], None, ["4"]]


def test_damaged_packets_are_marked_and_break_nothing(tmp_path):
    read = struct.pack("<BBIBIH", 2, 0, 7, 1, 0, 3) + b"abc"
    bodies = [bytes([size]) + read[:size] for size in range(len(read)) if size != 6]
    bodies += [b"", b"\x80", b"\x7fshort"]
    damaged = [data(BATCH, number, body) for number, body in enumerate(bodies)]
    damaged += [packets.rpc(b"heart"), packets.rpc(b""), data(FIRST, 99, b"\1\0"),
                packets.rpc(b"x", kind=200)]
    foreign = [b"SC", b"x" * 100, packets.rpc(b"cut")[:-1]]
    decoded = decode(write_capture(tmp_path / "a.pcap", damaged + foreign))
    assert ["malformed" in packet for packet in decoded[:len(damaged)]] == [True] * len(damaged)
    assert not seen(decoded[len(damaged):], "type")
