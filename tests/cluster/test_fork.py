"""libscar on both sides of a fork. forking_client.c has the cases."""

import pytest
from clients import BUILD
from rig import run


@pytest.mark.parametrize("cluster", ["", "--keys"], indirect=True)
@pytest.mark.parametrize("case", ["writers", "no-handlers", "unnoticed", "open", "daemon", "close"])
def test_a_child_goes_on_and_leaves_its_parent_alone(cluster, case):
    db = cluster.connect()
    for key in list(db.keys()):
        db.delete(key)
    run(BUILD / "tests/cluster/forking_client", case)
    assert cluster.counter("dropped_unauthenticated") == 0
