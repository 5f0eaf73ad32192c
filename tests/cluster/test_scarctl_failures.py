"""What scarctl tells an operator while nodes are down."""

import json

from rig import eventually, run


def test_status_and_wait_through_a_loss_and_a_rejoin(launch):
    cluster = launch()
    cluster.scarctl("put", "key", "value")
    cluster.do("kill", 3)
    eventually(lambda: cluster.scarctl("status")["members"] == [1, 2], "node 3 is evicted")
    status = cluster.scarctl("status")
    assert not status["healthy"]
    assert status["nodes"][2]["state"] == "unreachable"
    assert len(status["under_replicated"]) == status["partitions"]
    assert run("scarctl", "wait", "--timeout", 0.2, check=False).returncode == 2

    cluster.do("start", 3)
    cluster.await_replicas()
    view = cluster.scarctl("status")["view"]
    cluster.do("kill", 1)
    cluster.do("start", 1)
    cluster.await_replicas()
    assert cluster.scarctl("status")["view"] > view


def test_a_minority_says_why_it_refuses(launch):
    cluster = launch()
    cluster.do("kill", 1)
    cluster.do("kill", 2)
    eventually(lambda: not cluster.scarctl("status")["serving"], "node 3 stops serving")
    assert "majority" in run("scarctl", "status").stdout
    result = run("scarctl", "put", "key", "value", "--json", "--timeout", 3, check=False)
    assert (result.returncode, json.loads(result.stdout)["status"]) == (2, "unavailable")
    assert "majority" in result.stderr
