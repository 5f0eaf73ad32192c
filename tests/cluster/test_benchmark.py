"""scripts/benchmark runs, at sizes too small for its figures to mean anything."""

import json
import pathlib
import subprocess

import pytest
from benchmarks import rates, throughput
from benchmarks.lab import Failure, Lab

SCRIPT = pathlib.Path(__file__).resolve().parents[2] / "scripts/benchmark"


def test_a_peers_rate_and_rediss_are_set_beside_ours():
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    done = subprocess.run([SCRIPT, "--quick", "--json", "--peer", "ycsb=echo rate 1234", "ycsb",
                           "wire", "failover"], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    rows = json.loads(done.stdout)["rows"]
    figures = [row["figure"] for row in rows]
    assert figures[0].endswith("the authors' 1,234")
    assert any("Redis's" in figure for figure in figures)
    assert figures[-1].startswith("median")
    assert set(rows[0]) == {"benchmark", "what", "figure", "target", "met"}


def test_a_clients_rate_is_measured_with_keys_and_on_disk():
    seen = []

    class WatchedLab(Lab):
        def ycsb(self, cluster, *arguments):
            result = super().ycsb(cluster, *arguments)
            configuration = pathlib.Path(cluster.processes()[0]["configuration"]).read_text()
            seen.append((result["settings"]["mode"], cluster.status()["lcores"],
                         "key_file" in configuration, cluster.total("log_bytes") > 0))
            return result

    rows = list(throughput.client(WatchedLab(quick=True, seconds=0.2, runs=1, peers={})))
    assert seen == [("node", 1, False, False), ("node", 1, True, True), ("wire", 1, True, True),
                    ("node", 2, False, False), ("wire", 2, True, True)]
    assert len(rows) == len(seen)
    assert rows[0].figure.endswith(" txn/s"), "without a peer, there is no baseline"
    assert rows[2].figure.endswith(f"x the in-node rate of {rows[0].figure.split()[0]}")


def test_contenders_take_turns_and_medians_are_compared():
    # The ratio of the bests would be 9, and the median of the rounds' ratios 3.
    turns = iter([900, 100, 200, 50, 30, 10, 90, 100, 80, 40])
    measured = rates.take_turns(Lab(quick=True, seconds=1, runs=5, peers={}),
                                {"ours": turns.__next__, "theirs": turns.__next__})
    assert measured.row("", "ours", "theirs").figure == "90 txn/s (30 to 900), 1.80x theirs 50"


@pytest.mark.parametrize("command, cause", [
    ("true", "is not a rate"), ("echo fast", "is not a rate"), ("echo 0", "gave 0.0 txn/s"),
    ("echo broken >&2; false", "broken"),
])
def test_a_peer_that_gives_no_rate_is_an_error(command, cause):
    lab = Lab(quick=True, seconds=1, runs=1, peers={"ycsb": command})
    with pytest.raises(Failure, match=cause):
        rates.take_turns(lab, rates.peer(lab, "ycsb"))
