"""scripts/benchmark runs, at sizes too small for its figures to mean anything."""

import json
import pathlib
import subprocess

SCRIPT = pathlib.Path(__file__).resolve().parents[2] / "scripts/benchmark"


def test_a_peers_rate_and_rediss_are_set_beside_ours():
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    done = subprocess.run([SCRIPT, "--quick", "--json", "--peer", "ycsb=echo rate 1234", "ycsb",
                           "wire", "failover"], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    figures = [row["figure"] for row in json.loads(done.stdout)["rows"]]
    assert figures[0].endswith("the authors' 1,234")
    assert any("Redis's" in figure for figure in figures)
    assert figures[-1].startswith("median")
