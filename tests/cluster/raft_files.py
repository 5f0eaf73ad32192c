"""What the tests of Raft's directory share."""

import os

from rig import PATIENCE_S, run


def raft_files(cluster, node, pattern):
    return sorted((cluster.data_dir(node) / "raft").glob(pattern))


def snapshots(cluster, node):
    """The files that hold their content, oldest first."""
    return sorted(raft_files(cluster, node, "snapshot-*[0-9]"),
                  key=lambda path: int(path.name.split("-")[2]))


def has_open_entries(cluster, node):
    return any(any(path.read_bytes()) for path in raft_files(cluster, node, "open-*"))


def make_views(node, rounds=1):
    run("scarctl", "--timeout", PATIENCE_S,
        input=f"node drain {node}\nnode resume {node}\n" * rounds)


def make_snapshots(cluster, *nodes):
    """Until each of these nodes has a new one."""
    old = {node: snapshots(cluster, node)[-1:] for node in nodes}
    while any(snapshots(cluster, node)[-1:] == old[node] for node in nodes):
        make_views(nodes[-1], 4)


def with_odd_raft(directory):
    """The options for nodes that have odd_raft.c preloaded, and look for its files here."""
    build = os.environ["SCAR_BUILD"]
    wrapper = directory / "scard"
    wrapper.write_text(f"#!/bin/sh\nLD_PRELOAD='{build}/tests/cluster/odd_raft.so' "
                       f"ODD_RAFT_LATER='{directory}/later' "
                       f"ODD_RAFT_LATER_VIEW='{directory}/later-view' "
                       f"exec '{build}/apps/scard/scard' \"$@\"\n")
    wrapper.chmod(0o755)
    return "--scard", wrapper
