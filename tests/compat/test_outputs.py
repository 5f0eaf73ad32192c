"""What scripts and dashboards read: JSON fields and metrics. Both builds do the same work, and
today's output must have all that the release's has."""

import contextlib
import http.client
import json
import re

import pytest
from harness import STEADY, launcher
from rig import PATIENCE_S, run

# Objects that leave out whatever did not happen in the period. Status has all the counters.
SPARSE = re.compile(r"scar-bench \w+\.counters|scarctl top.*\.(causes\.\w+|procedures)")
KINDS = {bool: "boolean", int: "number", float: "number", str: "text", list: "list",
         dict: "object", type(None): None}


def fields(value, path):
    """The path and kind of everything in a JSON value."""
    yield path, KINDS[type(value)]
    if isinstance(value, list):
        for item in value:
            yield from fields(item, f"{path}[]")
    elif isinstance(value, dict) and not SPARSE.fullmatch(path):
        for name, item in value.items():
            yield from fields(item, f"{path}.{name}")


def lost_fields(old, new):
    """A null stands for a figure that nothing was timed for, and agrees with any kind."""
    old, new = ({field for name, value in outputs.items() for field in fields(value, name)}
                for outputs in (old, new))
    paths = {path for path, _ in new}
    return sorted(f"{path} ({kind})" for path, kind in old - new
                  if path not in paths or (kind is not None and (path, None) not in new))


def page(path):
    with contextlib.closing(http.client.HTTPConnection("10.78.0.1", 7380, PATIENCE_S)) as node:
        node.request("GET", path)
        return node.getresponse().read().decode()


def metrics():
    """Each family with its type, and each name alone and with each of its labels."""
    text = re.sub(r'version="[^"]*"', 'version=""', page("/metrics"))
    found = set(re.findall(r"^# TYPE .*", text, re.M))
    for name, labels in re.findall(r"^(\w+)(.*)", text, re.M):
        found |= {name, *(f"{name}{{{label}}}" for label in re.findall(r'\w+="[^"]*"', labels))}
    return found


def scarctl_outputs(build, directory):
    backup = directory / "backup"
    commands = {
        "put": ("key", "value"), "get": ("key",), "del": ("other",),
        "call": ("bank_open", "ann", 1, "--isolation", "snapshot"), "wait": (), "verify": (),
        "export": (directory / "rows",), "import": (directory / "rows",), "backup": (backup,),
        "backup --check": (backup,), "restore": ("--merge", backup), "node list": (),
        "node resume": (1,), "status": (), "top": ("--interval", 0.2),
    }
    outputs = {f"scarctl {name}": build.scarctl(*name.split(), *words)
               for name, words in commands.items()}
    outputs["an abort"] = build.scarctl("call", "bank_open", "ann", 1, check=False)
    outputs["an absent key"] = build.scarctl("get", "other", check=False)
    outputs["a mistake"] = build.scarctl("get", check=False)
    return outputs


def bench_outputs(build):
    return {
        "scar-bench node": build.bench("counter", "--isolation", "snapshot", "--stats-period", 0.1),
        "scar-bench wire": build.bench("ycsb", "--mode", "wire", "--stats-period", 0.1),
        "scar-bench tpcc": build.bench("tpcc"),
        "scar-bench latency": build.bench("latency"),
    }


def check_outputs(build, directory):
    """A file that will do, and one with a fault that has a remedy."""
    outputs = {}
    for device in ("net_null0", "net_af_packet0,iface=absent"):
        (directory / "scard.conf").write_text(
            f"[scar]\ncluster = c\nnode = 1\ndata_dir = data\ninsecure = on\nmemory = 16M\n"
            f"device = {device}\n[node 1]\naddress = 10.9.0.1\nmanagement = 10.78.0.254\n")
        result = run("env", f"RUNTIME_DIRECTORY={directory}", build.program("scard"), "--check",
                     "--json", "--config", directory / "scard.conf", check=False)
        outputs[f"scard --check {device}"] = json.loads(result.stdout) | {
            f"exit status {result.returncode}": True}
    return outputs


@pytest.fixture(scope="module")
def observe(release, tmp_path_factory):
    """Takes the builds of the clients and of the nodes. Gives JSON outputs by name, and metrics."""
    seen = {}

    def observed(clients, nodes):
        if (clients, nodes) not in seen:
            directory = tmp_path_factory.mktemp("outputs")
            with launcher() as start:
                nodes.found(start, "--nodes", 1, "--set", "durability=disk", *STEADY,
                            *release.with_modules())
                outputs = (scarctl_outputs(clients, directory) | bench_outputs(clients)
                           | check_outputs(nodes, directory))
                outputs["/health"] = json.loads(page("/health"))
                seen[clients, nodes] = outputs, metrics()
        return seen[clients, nodes]

    return observed


@pytest.mark.parametrize("clients", ["today", pytest.param("release", marks=pytest.mark.slow)])
def test_json_keeps_its_fields(observe, release, today, clients):
    old, _ = observe(release, release)
    new, _ = observe(today if clients == "today" else release, today)
    assert lost_fields(old, new) == []


def test_metrics_keep_their_names_types_and_labels(observe, release, today):
    _, old = observe(release, release)
    _, new = observe(today, today)
    assert {"# TYPE scar_commits_total counter", 'scar_anomalies_total{rule="paper"}'} <= old
    assert sorted(old - new) == []


def test_a_lost_or_changed_field_is_noticed():
    old = {"out": {"nodes": [{"rows": 1, "p50_us": 2.5, "p99_us": None, "state": "serving"}]}}
    new = {"out": {"nodes": [{"rows": "1", "p50_us": None, "p99_us": 3, "added": 0}]}}
    assert lost_fields(old, new) == ["out.nodes[].rows (number)", "out.nodes[].state (text)"]
