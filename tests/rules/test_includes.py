"""Includes point down the order of folders that CONTRIBUTING.md gives."""

import re
from pathlib import Path, PurePosixPath

import pytest

ROOT = Path(__file__).resolve().parents[2]

# From the bottom up. A folder may include itself and any folder of a lower level.
LEVELS = [
    ["base"],
    ["store", "dataplane/rpc", "dataplane/net", "dataplane", "client/wire"],
    ["txn", "client"],
    ["ctrl"],
    ["ctrl/lcore", "ctrl/membership", "ctrl/disk", "ctrl/raft", "ctrl/config", "ctrl/metrics"],
    ["ctrl/host"],
    ["apps"],
]
LEVEL = {folder: level for level, folders in enumerate(LEVELS) for folder in folders}

# The only includes within a level.
SIDEWAYS = {
    ("dataplane/net", "dataplane/rpc"),
    ("dataplane", "dataplane/rpc"),
    ("dataplane", "dataplane/net"),
    ("ctrl/raft", "ctrl/config"),
    ("ctrl/metrics", "ctrl/config"),
}

# libscar needs no part of a node, and a node none of libscar.
CLIENT_NEEDS = {"client", "client/wire", "dataplane/rpc", "base"}

# Libraries that only these folders may see.
CONFINED = {
    r"rte_\w+\.h": {"dataplane", "apps"},
    r"raft(/\w+)?\.h": {"ctrl/raft"},
    r"uv\.h": {"ctrl/raft", "ctrl/metrics", "ctrl/host", "apps"},
}


def folder_of(path):
    """The folder of LEVELS that holds a file. Only apps/ has subfolders that are not listed."""
    parent = str(PurePosixPath(path).parent)
    return "apps" if parent.startswith("apps/") else parent


def is_allowed(source, header):
    above, below = folder_of(source), folder_of(header)
    if above not in LEVEL or below not in LEVEL:
        return False
    if above == "client":
        return below in CLIENT_NEEDS
    if below == "client":
        return above == "apps"
    return above == below or LEVEL[below] < LEVEL[above] or (above, below) in SIDEWAYS


def includes(opening):
    tops = {folder.split("/")[0] for folder in LEVEL}
    found = [
        (str(path.relative_to(ROOT)), header)
        for top in tops for path in (ROOT / top).rglob("*.[ch]")
        for header in re.findall(rf'^\s*#\s*include\s*{opening}([^">]+)', path.read_text(), re.M)
    ]
    assert len(found) > 100
    return found


def test_includes_point_down():
    assert [pair for pair in includes('"') if not is_allowed(*pair)] == []


def test_project_headers_are_not_passed_off_as_the_systems():
    assert [pair for pair in includes("<") if (ROOT / pair[1]).exists()] == []


@pytest.mark.parametrize("pattern", CONFINED)
def test_libraries_stay_in_their_folders(pattern):
    users = {folder_of(source) for source, header in includes("<") if re.fullmatch(pattern, header)}
    assert users and users <= CONFINED[pattern]


@pytest.mark.parametrize("source, header", [
    ("ctrl/lcore/admin.c", "ctrl/membership/planner.h"),
    ("ctrl/membership/planner.c", "ctrl/lcore/worker.h"),
    ("ctrl/raft/consensus.c", "ctrl/host/data_dir.h"),
    ("ctrl/node.c", "ctrl/lcore/worker.h"),
    ("store/log.c", "dataplane/rpc/rpc.h"),
    ("client/wire/wire.h", "txn/scar_procedure.h"),
    ("client/client.c", "store/row.h"),
    ("ctrl/view.h", "client/core.h"),
    ("base/text.c", "store/row.h"),
    ("txn/engine.c", "../ctrl/node.h"),
    ("ctrl/unlisted/new.c", "base/codec.h"),
])
def test_the_rule_refuses(source, header):
    assert not is_allowed(source, header)


def test_views_know_nothing_of_the_engine():
    graph = includes('"')
    reached, pending = set(), ["ctrl/view.h", "ctrl/membership/planner.h"]
    while pending:
        reached.add(source := pending.pop())
        pending += [header for name, header in graph if name == source and header not in reached]
    assert "ctrl/node.h" in reached and "txn/engine.h" not in reached
