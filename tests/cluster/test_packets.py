"""Bad packets are counted by cause and dropped, and the node goes on serving."""

import random
import socket

import pytest
from packets import ETHERTYPE_ARP, ethernet, ipv4, open_link, rpc, udp
from rig import eventually

pytestmark = pytest.mark.sanitized
# The links carry larger frames than the node takes.
JUMBO = pytest.mark.parametrize(
    "cluster", ["--nodes 1 --lcores 2 --mtu 4000"], indirect=True, ids=["jumbo"])

MORE_FRAGMENTS = 0x2000
RPC_BATCH = 9

BAD_FRAMES = {
    "short IP header": ("dropped_frame_truncated", udp(rpc())[:24]),
    "short IP body": ("dropped_frame_truncated", udp(rpc())[:-1]),
    "short ARP": ("dropped_frame_truncated", ethernet(b"\0\1", ETHERTYPE_ARP)),
    "IP checksum": ("dropped_frame_malformed", udp(rpc(), checksum_error=1)),
    "another host": ("dropped_frame_foreign", udp(rpc(), to=77)),
    "another port": ("dropped_frame_foreign", udp(rpc(), port=53)),
    "another protocol": ("dropped_frame_foreign", ipv4(bytes(20), protocol=socket.IPPROTO_TCP)),
    "past the MTU": ("dropped_frame_oversized", udp(bytes(3000))),
    "empty payload": ("dropped_truncated", udp(b"")),
    "short RPC": ("dropped_truncated", udp(rpc(b"payload")[:-1])),
    "long RPC": ("dropped_oversized", udp(rpc() + b"more")),
    "not an RPC": ("dropped_malformed", udp(b"GET / HTTP/1.1\r\n" * 8)),
    "unknown type": ("dropped_malformed", udp(rpc(kind=200))),
    "RPC checksum": ("dropped_checksum", udp(rpc(b"payload").replace(b"payload", b"PAYLOAD"))),
    "another version": ("dropped_version", udp(rpc(version=99))),
    "another cluster": ("dropped_foreign", udp(rpc(cluster=b"other"))),
    "no link": ("dropped_no_link", udp(rpc(b"\1x", kind=RPC_BATCH))),
}


def assert_dropped(cluster, counter, frame):
    db = cluster.connect()
    db.put(b"canary", frame)
    before = cluster.counter(counter)
    with open_link() as link:
        for _ in range(10):
            link.send(frame)
    eventually(lambda: cluster.counter(counter) >= before + 10, f"{counter} counts them")
    assert db.get(b"canary") == frame


def test_a_fragment_is_counted_and_dropped(launch):
    """With af_packet the kernel gathers fragments, and the node sees none."""
    cluster = launch("--nodes", 1, "--pmd", "tap")
    assert_dropped(cluster, "dropped_frame_fragment", udp(rpc(), fragment=MORE_FRAGMENTS))


@JUMBO
@pytest.mark.parametrize("fault", BAD_FRAMES)
def test_a_bad_packet_is_counted_and_dropped(cluster, fault):
    assert_dropped(cluster, *BAD_FRAMES[fault])


@JUMBO
def test_noise_changes_nothing(cluster, db):
    db.put(b"canary", b"alive")
    chance = random.Random(1)
    with open_link() as link:
        for _ in range(20):
            for _ in range(100):
                # Its checksum is right, so the payload gets past the first checks.
                sealed = rpc(chance.randbytes(chance.randrange(64)), kind=chance.randrange(13))
                link.send(udp(sealed))
                damaged = bytearray(udp(sealed))
                damaged[chance.randrange(12, len(damaged))] ^= 1 << chance.randrange(8)
                link.send(damaged[:chance.randint(14, 2 * len(damaged))])
            assert db.get(b"canary") == b"alive"
    cluster.verify()
