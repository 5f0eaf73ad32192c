"""A client that keeps to the protocol, asks for far too much, and takes none of its replies."""

import contextlib
import socket
import struct

import packets
import pytest
from rig import PATIENCE_S, eventually

HELLO, CHALLENGE, CONNECT, ACCEPT, BATCH = 1, 3, 4, 5, 9
MAP, READ, COUNTERS, VERIFY = 1, 2, 5, 6
DEFAULT_TABLE = 0x9473AC1A
BUFFERS = 64 << 20

pytestmark = pytest.mark.parametrize(
    "cluster", [f"--nodes 1 --set buffer_memory={BUFFERS}"], indirect=True)


class Link:
    def __init__(self, address):
        host, port = address.split(":")
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.connect((host, int(port)))
        self._socket.settimeout(PATIENCE_S)
        self._sequence = 0
        challenge = self._ask(packets.rpc(bytes(22), HELLO), CHALLENGE)
        serial, self._id = struct.unpack_from("<8sQ", challenge, 51)
        self._ask(packets.rpc(serial, CONNECT, link=self._id), ACCEPT)

    def _ask(self, packet, kind):
        self._socket.send(packet)
        answer = self._socket.recv(2000)
        assert answer[3] == kind and len(answer) <= len(packet)
        return answer

    def send_full_packet(self, kind, body=b""):
        request = struct.pack("<BBBI", 6 + len(body), kind, 0, 1) + body
        self._socket.send(packets.rpc(request * (1400 // len(request)), BATCH, link=self._id,
                                      sequence=self._sequence))
        self._sequence += 1

    def close(self):
        self._socket.close()


@pytest.mark.parametrize("kind, body", [
    (MAP, b""), (COUNTERS, b""), (VERIFY, bytes(10)),
    (READ, struct.pack("<BIH", 1, DEFAULT_TABLE, 5) + b"large"),
], ids=["map", "counters", "verify", "read"])
def test_others_are_served_and_no_epoch_fails(cluster, db, kind, body):
    db.put(b"large", bytes(100_000))
    before = cluster.status()
    with contextlib.ExitStack() as stack:
        links = [stack.enter_context(contextlib.closing(Link(cluster.address(1))))
                 for _ in range(50)]
        for turn in range(10):
            for link in links:
                link.send_full_packet(kind, body)
            db.put(b"turn", b"%d" % turn)
            assert db.get(b"turn") == b"%d" % turn
        assert db.get(b"large") == bytes(100_000)
        eventually(lambda: cluster.counter("client_memory") <= BUFFERS // 4, "the excess is shed")
    after = cluster.status()
    assert after["counters"]["refused_greedy"] > before["counters"]["refused_greedy"]
    assert after["counters"]["epochs_failed"] == 0
    assert after["view"] == before["view"]
