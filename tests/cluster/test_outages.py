"""Nodes that leave and return lose nothing, and a cluster that cannot serve says why."""

import contextlib
import threading

import pytest
import scar
from rig import NO_SLACK, PATIENCE_S, eventually, run

ROWS = {b"key %d" % number: b"value %d" % number for number in range(200)}


def load(cluster):
    cluster.connect().transact(lambda tx: [tx.put(key, value) for key, value in ROWS.items()])


def assert_intact(cluster):
    assert cluster.connect().get_many(list(ROWS)) == list(ROWS.values())


def await_refusal(db, reason):
    """Until the nodes notice the fault, a request may only time out."""
    def refused():
        with pytest.raises((scar.Unavailable, scar.Unknown)) as error:
            db.put(b"refused", b"")
        return error.type is scar.Unavailable and reason in str(error.value)

    eventually(refused, f"the cluster refuses for want of a {reason}")


def test_a_minority_refuses_with_the_reason(launch):
    cluster = launch()
    load(cluster)
    db = cluster.connect(timeout=0.5)
    cluster.do("kill", 2, 3)
    await_refusal(db, "majority")
    for command in (["get", "key 1"], ["put", "key 1", "changed"], ["wait"]):
        result = run("scarctl", *command, "--timeout", 1, check=False)
        assert result.returncode != 0 and "majority" in result.stderr

    cluster.do("start", 2)
    assert_intact(cluster)
    cluster.do("start", 3)
    cluster.verify()


def test_a_partition_with_no_live_copy_is_refused_and_returns(launch):
    cluster = launch("--replicas", 1)
    load(cluster)
    db = cluster.connect(timeout=0.5)
    cluster.do("isolate", 3)
    await_refusal(db, "partition")
    cluster.do("heal")
    assert_intact(cluster)


def test_a_partition_whose_only_copy_is_lost_does_not_come_back_empty(launch):
    cluster = launch("--replicas", 1)
    load(cluster)
    db = cluster.connect(timeout=0.5)
    cluster.do("kill", 3)
    cluster.do("start", 3)
    await_refusal(db, "partition")
    with pytest.raises(scar.Unavailable):
        db.get_many(list(ROWS))


@pytest.mark.parametrize("ending", ["kill", "stop"])
def test_a_quick_restart_empties_nobody(launch, ending):
    """The node is back before anyone has missed it."""
    cluster = launch("--set", "failure_timeout_ms=1000")
    load(cluster)
    for node in (1, 2, 3):
        cluster.do(ending, node)
        cluster.do("start", node)
        assert_intact(cluster)
        cluster.await_replicas()
    cluster.verify()
    assert cluster.counter("rows") == 3 * len(ROWS)


def test_lost_replicas_are_rebuilt_on_spare_nodes(launch):
    cluster = launch("--nodes", 5, "--replicas", 2, "--set", "rebuild_after_s=1", *NO_SLACK)
    load(cluster)
    # Together these two would have held both copies of some partitions.
    for node in (1, 2):
        cluster.do("kill", node)
        assert_intact(cluster)
        cluster.await_replicas()
    cluster.verify()
    eventually(lambda: cluster.counter("rows") == 2 * len(ROWS), "each row has two copies")


def test_a_node_that_was_cut_off_serves_no_stale_read(launch):
    cluster = launch()
    load(cluster)
    cluster.do("isolate", 1, "--from", 2, 3)
    changed = dict.fromkeys(ROWS, b"changed")
    cluster.connect().transact(lambda tx: [tx.put(key, value) for key, value in changed.items()])

    # Now clients can reach only the node that missed the change.
    cluster.do("isolate", 2, 3)
    with pytest.raises(scar.Unavailable):
        cluster.connect(node=1, timeout=1.0).get(b"key 1")

    cluster.do("heal")
    assert cluster.connect(node=1).get_many(list(ROWS)) == list(changed.values())
    cluster.verify()


@pytest.mark.parametrize("setting", [
    "replicas=1", "protocol=occ", "lcores=2", "table extra.placement=hash"])
def test_nodes_whose_settings_differ_form_no_cluster(launch, setting):
    cluster = launch("--nodes", 2)
    cluster.do("kill", 1, 2)
    cluster.do("start", 1, "--wipe")
    cluster.do("start", 2, "--wipe", "--set", setting)
    eventually(lambda: "differ" in cluster.log(1) + cluster.log(2), "a node names the mismatch")
    with pytest.raises(scar.Unavailable):
        cluster.connect(timeout=0.5).put(b"key", b"value")

    cluster.do("kill", 2)
    cluster.do("start", 2, "--wipe")
    load(cluster)


@pytest.mark.parametrize("begins", ["before it reads", "before it commits"])
def test_transact_outlasts_an_outage_that_its_requests_do_not(launch, begins):
    cluster = launch("--nodes", 1)
    cluster.connect().put(b"count", b"")
    timeout = 1.0
    db = eventually(lambda: connect_within(cluster, timeout), "a client connects")
    resumer = threading.Timer(2.5 * timeout, cluster.do, ["resume", 1])

    def pause():
        if resumer.ident is None:
            cluster.do("pause", 1)
            resumer.start()

    def append(tx):
        if begins == "before it reads":
            pause()
        tx.put(b"count", tx.get(b"count") + b"+")
        pause()

    db.transact(append, timeout=PATIENCE_S)
    resumer.join()
    assert cluster.connect().get(b"count") == b"+"


def connect_within(cluster, timeout):
    with contextlib.suppress(scar.Unavailable):
        return cluster.connect(timeout=timeout)
