"""The operator grows, shrinks, repairs and restarts a cluster, and clients lose nothing."""

import json
import os
import signal

import pytest
import scar
from list_append import ListAppend
from loads import Load
from rig import NO_SLACK, PATIENCE_S, eventually, run

ROWS = {b"key %d" % number: b"value %d" % number for number in range(200)}
DISK = ("--set", "durability=disk")
BOTH = pytest.mark.parametrize("durability", ["memory", "disk"])


def fill(cluster):
    cluster.connect().transact(lambda tx: [tx.put(key, value) for key, value in ROWS.items()])


def assert_serving(db):
    db.put(b"written", b"")
    assert db.get_many(list(ROWS)) == list(ROWS.values())


def order(cluster, *words):
    return cluster.scarctl("node", *words, "--timeout", PATIENCE_S)


def refusal(*words):
    result = run("scarctl", "--json", "node", *words, check=False)
    assert result.returncode == 2
    return json.loads(result.stdout)["error"]


def add(cluster):
    return order(cluster, "add", *cluster.do("add").split())["nodes"]


def add_again(cluster, node):
    process = cluster.processes()["nodes"][node - 1]
    return order(cluster, "add", node, process["address"], process["management"])["nodes"]


def listed(cluster, field):
    return {node["node"]: node[field] for node in cluster.scarctl("node", "list")["nodes"]}


def raft_leader(cluster):
    return eventually(lambda: [node for node, role in listed(cluster, "raft").items()
                               if role == "leader"], "Raft has a leader")[0]


def await_no_majority(cluster, *survivors):
    eventually(lambda: all("no majority" in node.get("reason", "")
                           for node in cluster.status().get("nodes", [{"node": survivors[0]}])
                           if node["node"] in survivors), "the survivors miss the majority")


@BOTH
def test_three_nodes_grow_to_five_and_shrink_to_three(launch, tmp_path, durability):
    cluster = launch("--set", f"durability={durability}", *NO_SLACK)
    with ListAppend(cluster) as load:
        load.advance()
        add(cluster)
        assert add(cluster) == [1, 2, 3, 4, 5]
        assert listed(cluster, "primaries") == dict.fromkeys(range(1, 6), 24)

        # Raft would have no majority now, had the new nodes no vote.
        cluster.do("kill", 1, 2)
        load.advance()
        cluster.do("start", 1, 2)
        cluster.await_replicas()

        for _ in range(2):
            leader = raft_leader(cluster)
            founders = [node for node in listed(cluster, "role") if node <= 3]
            leaving = leader if leader in founders else founders[0]
            nodes = order(cluster, "remove", leaving)["nodes"]
            cluster.do("stop", leaving)
            load.advance()
        assert nodes[1:] == [4, 5]
        assert listed(cluster, "primaries") == dict.fromkeys(nodes, 40)

        # Nor now, had the removed nodes still theirs. The clients' last seed goes with it.
        cluster.do("kill", nodes[0])
        load.advance()
        cluster.do("start", nodes[0])
        cluster.await_replicas()

        if durability == "disk":
            cluster.do("kill", *nodes)
            cluster.do("start", *nodes)
            load.advance()
    os.environ["SCAR_CLUSTER"] = cluster.address(5)
    load.check(tmp_path)
    assert cluster.status()["raft_voters"] == nodes


def test_one_node_grows_to_three_and_hands_everything_over(launch):
    cluster = launch("--nodes", 1, "--lcores", 2, "--keys", *DISK, *NO_SLACK)
    fill(cluster)
    db = cluster.connect()
    add(cluster)
    assert add(cluster) == [1, 2, 3]
    assert_serving(db)
    assert raft_leader(cluster) == 1
    assert order(cluster, "remove", 1)["nodes"] == [2, 3]

    # The node that was removed still leads newcomers to the cluster.
    assert listed(cluster, "state") == {2: "serving", 3: "serving"}
    cluster.do("stop", 1)
    assert_serving(db)

    os.environ["SCAR_CLUSTER"] = cluster.address(3)
    bench = run("scar-bench", "ycsb", "--keys", 1000, "--seconds", 0.2, "--json")
    report = json.loads(bench.stdout)
    assert len(report["committed_by_lcore"]) == 4 and all(report["committed_by_lcore"])
    cluster.verify()

    assert order(cluster, "remove", 2)["nodes"] == [3]
    cluster.do("kill", 2, 3)
    cluster.do("start", 3)
    assert_serving(db)


def test_a_drained_node_holds_nothing_until_it_resumes(launch, tmp_path):
    cluster = launch("--replicas", 2, *NO_SLACK)
    with ListAppend(cluster) as load:
        order(cluster, "drain", 2)
        assert listed(cluster, "role") == {1: "active", 2: "drained", 3: "active"}
        assert listed(cluster, "replicas") == {1: 120, 2: 0, 3: 120}
        load.advance()
        order(cluster, "resume", 2)
        assert listed(cluster, "primaries") == {1: 40, 2: 40, 3: 40}
        assert listed(cluster, "replicas") == {1: 80, 2: 80, 3: 80}
        load.advance()
    load.check(tmp_path)


@pytest.mark.parametrize("options", [(), (*DISK, "--keys")], ids=["memory", "disk with keys"])
def test_blank_nodes_replace_dead_ones(launch, tmp_path, options):
    cluster = launch(*options, *NO_SLACK)
    with ListAppend(cluster) as load:
        load.advance()
        cluster.do("kill", 3)
        eventually(lambda: cluster.status()["members"] == [1, 2], "node 3 is missed")
        order(cluster, "remove", 3)
        assert add(cluster) == [1, 2, 4]

        # Under the same number, and with a file that knows nothing of node 4.
        for node in (1, 2):
            cluster.do("kill", node)
            cluster.do("start", node, "--wipe")
            eventually(lambda: "has admitted it" in cluster.log(node), "the leader admits it")
            cluster.await_replicas()
            load.advance()
        cluster.do("kill", 4)
        load.advance()
        cluster.do("start", 4)
    load.check(tmp_path)


def test_blank_nodes_neither_vote_nor_found_a_cluster_beside_a_survivor(launch):
    cluster = launch(*DISK)
    fill(cluster)
    cluster.do("kill", 1, 2, 3)
    cluster.do("start", 1)
    cluster.do("start", 2, 3, "--wipe")
    with pytest.raises(scar.Unavailable):
        cluster.connect(timeout=2.0).get(b"key 1")
    assert not list(cluster.data_dir(2).glob("raft/*"))

    cluster.do("kill", 2, 3)
    await_no_majority(cluster, 1)
    order(cluster, "recover", 1, "--accept-data-loss")
    cluster.do("start", 2, "--set", "join=on", "--set", "partitions=120", "--set", "replicas=3")
    assert add_again(cluster, 2) == [1, 2]
    assert_serving(cluster.connect())


def test_damaged_raft_files_are_refused_and_mended_by_a_blank_start(launch):
    cluster = launch(*DISK, *NO_SLACK)
    fill(cluster)
    cluster.do("stop", 2)
    first = min(cluster.data_dir(2).glob("raft/0*"))
    first.write_bytes(first.read_bytes()[:-9] + b"\xff" * 9)
    cluster.do("start", 2)
    assert "empty data_dir" in cluster.await_failure(2)

    cluster.do("start", 2, "--wipe")
    cluster.await_replicas()
    cluster.do("kill", 1)
    assert_serving(cluster.connect())


def test_a_blank_node_catches_up_from_a_snapshot_of_raft(launch):
    cluster = launch(*DISK, *NO_SLACK)
    fill(cluster)

    def has_snapshot(node):
        return list(cluster.data_dir(node).glob("raft/snapshot-*"))

    while not all(map(has_snapshot, (1, 2, 3))):
        run("scarctl", "--timeout", PATIENCE_S, input="node drain 3\nnode resume 3\n" * 10)
    add(cluster)
    assert has_snapshot(4)
    order(cluster, "remove", 1)
    cluster.do("kill", 1, 2, 3, 4)
    cluster.do("start", 3, 4)
    assert_serving(cluster.connect())


class Counters(Load):
    """Lets no error pass. Each client counts in a key of its own, so none has a true conflict."""

    def __init__(self, cluster):
        super().__init__(cluster, PATIENCE_S)
        self._counts = {}

    def step(self, db, chance):
        key = b"counter %d" % id(db)
        with db.begin() as tx:
            assert tx.get(key) == self._counts.get(key)
            count = b"%d" % (int(self._counts.get(key, 0)) + 1)
            tx.put(key, count)
        self._counts[key] = count
        return True


@BOTH
def test_a_rolling_restart_fails_no_transaction(launch, durability):
    """Nor does any node go missing: each hands over before it stops."""
    cluster = launch("--set", f"durability={durability}", "--set", "failure_timeout_ms=1000")
    with Counters(cluster) as load:
        for node in (1, 2, 3):
            load.advance()
            cluster.do("stop", node)
            load.advance()
            cluster.do("start", node)
            cluster.await_replicas()
    assert not any("is silent" in cluster.log(node) for node in (1, 2, 3))
    cluster.verify()


def test_a_second_signal_stops_a_node_that_cannot_hand_over(launch):
    cluster = launch(*NO_SLACK)
    cluster.do("isolate", 1, 2, 3, "--network", "management")
    pid = cluster.processes()["nodes"][0]["pid"]
    os.kill(pid, signal.SIGINT)
    eventually(lambda: "stopping on SIGINT" in cluster.log(1), "it begins to stop")
    cluster.do("stop", 1)
    assert "stopping on SIGTERM, at once" in cluster.log(1)


def test_refused_orders_say_why(cluster):
    for words, cause in [
        ("remove 1", "fewer nodes than replicas"),
        ("drain 4", "not in the cluster"),
        ("resume 4", "not in the cluster"),
        ("add 4 10.77.0.1:7500 10.78.0.4", "another node has that address"),
        ("add 4 10.77.0.4 10.78.0.2", "another node has that address"),
        ("add 2 10.77.0.4 10.78.0.4", "with other addresses"),
        ("add 4 10.77.0.4:0 10.78.0.4", "is not HOST:PORT"),
        ("add 4 10.77.0.4", "usage: node add N ADDRESS MANAGEMENT"),
        ("remove 65", "numbered from 1 to 64"),
        ("recover 1", "add --accept-data-loss"),
        ("recover 1 --accept-data-loss", "hears a majority"),
        ("recover 1 4 --accept-data-loss", "node 4 is not in the cluster"),
        ("promote 1", "node takes list, add"),
    ]:
        assert cause in refusal(*words.split())
    assert listed(cluster, "role") == dict.fromkeys((1, 2, 3), "active")


def test_an_invitation_waits_with_the_reason_and_can_be_withdrawn(cluster):
    operands = cluster.do("add", "--set", "epoch_ms=7").split()
    result = run("scarctl", "node", "add", *operands, "--timeout", 0.1, check=False)
    assert result.returncode in (2, 3)
    eventually(lambda: "differ" in run("scarctl", "node", "add", *operands, "--timeout", 0.7,
                                       check=False).stderr, "it names the mismatch")
    assert listed(cluster, "role")[4] == "invited"
    assert order(cluster, "remove", 4)["nodes"] == [1, 2, 3]
    assert 4 not in listed(cluster, "role")


@pytest.mark.parametrize("options, loss", [((), "pause"), ((*DISK, "--keys"), "kill")],
                         ids=["memory", "disk with keys"])
def test_the_way_back_from_a_lost_majority(launch, tmp_path, options, loss):
    cluster = launch(*options, *NO_SLACK)
    with ListAppend(cluster) as load:
        load.advance()
        cluster.do(loss, 1, 3)
        if loss == "kill":
            cluster.do("kill", 2)
            cluster.do("start", 2)
        await_no_majority(cluster, 2)
        assert order(cluster, "recover", 2, "--accept-data-loss")["nodes"] == [2]
        load.advance()

        view = cluster.status()["view"]
        cluster.do("resume" if loss == "pause" else "start", 1, 3)
        for node in (1, 3):
            assert "without this node" in cluster.await_failure(node)
        assert cluster.status()["view"] == view
        load.advance()

        # They stay down even where nobody can tell them.
        cluster.do("isolate", 1)
        cluster.do("start", 1)
        assert "without this node" in cluster.await_failure(1)
        cluster.do("heal")

        for node in (1, 3):
            cluster.do("start", node, "--wipe", "--set", "join=on", "--set", "partitions=120")
            add_again(cluster, node)
        cluster.do("kill", 2)
        load.advance()
        cluster.do("start", 2)
    load.check(tmp_path)


def test_two_of_five_nodes_recover_if_they_hold_every_partition(launch):
    cluster = launch("--nodes", 5, *NO_SLACK)
    fill(cluster)
    cluster.do("pause", 3, 4, 5)
    await_no_majority(cluster, 1, 2)
    assert "no copy of some partitions" in refusal("recover", 1, 2, "--accept-data-loss")
    cluster.do("resume", 3, 4, 5)
    cluster.await_replicas()

    cluster.do("kill", 1, 2, 4)
    await_no_majority(cluster, 3, 5)
    assert "still hears a node" in refusal("recover", 3, "--accept-data-loss")
    assert order(cluster, "recover", 3, 5, "--accept-data-loss")["nodes"] == [3, 5]
    assert_serving(cluster.connect())
    assert listed(cluster, "replicas") == {3: 120, 5: 120}
