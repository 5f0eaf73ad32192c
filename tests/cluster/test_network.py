"""A node is an ordinary IPv4 host, as the kernel's own stack sees it."""

import contextlib
import json

import pytest
from rig import PATIENCE_S, run
from scar_cluster.kernel import Namespace
from scar_cluster.network import CLIENTS, DATA


def ping(host, *options):
    run("ping", "-c", 1, "-w", PATIENCE_S, *options, DATA.ip(host))


@contextlib.contextmanager
def host_behind_router():
    """Makes the clients' host a router, and yields a new host on its far side."""
    router = Namespace.current()
    with contextlib.closing(router), contextlib.closing(Namespace.create()) as far:
        router.sysctl("net.ipv4.ip_forward", 1)
        router.ip(f"link add name far0 up type veth peer name near0 netns {far.path}",
                  "address add 10.79.0.1/24 dev far0")
        far.ip("link set dev near0 up", "address add 10.79.0.2/24 dev near0",
               "route add 10.77.0.0/24 via 10.79.0.1")
        yield far


@pytest.mark.parametrize("pmd", ["af_packet", "tap"])
def test_nodes_answer_arp_and_ping(launch, pmd):
    launch("--pmd", pmd, "--lcores", 2, "--nodes", 2)
    run("ip", "neighbour", "flush", "dev", DATA.interface)
    for node in (1, 2):
        ping(node)
        ping(node, "-s", 1472, "-M", "do")
    neighbours = json.loads(run("ip", "-json", "neighbour", "show", "dev", DATA.interface).stdout)
    assert {entry["dst"]: entry["lladdr"] for entry in neighbours} == {
        DATA.ip(node): DATA.mac(node) for node in (1, 2)}


def test_a_client_behind_a_router(launch):
    cluster = launch("--lcores", 2, "--set", f"gateway={DATA.ip(CLIENTS)}")
    value = bytes(range(256)) * 400
    with host_behind_router() as far, far.entered():
        ping(1)
        db = cluster.connect()
        for number in range(20):
            db.put(b"%d" % number, value)
            assert db.get(b"%d" % number) == value
