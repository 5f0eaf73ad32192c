"""scripts/reproduce, and the simulated cluster that it uses for eight nodes and the WAN."""

import csv
import json
import re

import pytest
from rig import run
from scar_cluster import programs
from scar_reproduce import ReproduceError, runner, table
from scar_reproduce.claims import CLAIMS
from scar_reproduce.experiments import Sweeps, experiments
from scar_reproduce.results import Results
from scar_reproduce.testbeds import TESTBEDS

SCRIPT = programs.CHECKOUT / "scripts/reproduce"
PAGE = programs.CHECKOUT / "docs/paper.md"
SHORT = "ycsb --quiet --keys 500 --inflight 1 --warmup 0 --seconds 0.01"


def simulate(lines, *options, check=True):
    simulator = programs.build_directory() / "tests/perf/scar-sim-bench"
    return run(simulator, *options, input=lines, check=check)


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_quick_runs_add_up_in_one_directory(tmp_path):
    run(SCRIPT, "--quick", "--output", tmp_path, "--only", "real", "headline")
    run(SCRIPT, "--quick", "--output", tmp_path, "--only", "simulated")

    for experiment in experiments(Sweeps()):
        assert (tmp_path / f"{experiment.name}.png").read_bytes().startswith(b"\x89PNG")
        rows = rows_of(tmp_path / f"{experiment.name}.csv")
        kind = "real" if experiment.name == "headline" else "simulated"
        assert rows and all(row["testbed"].startswith(kind) for row in rows)
        assert all(float(row["txn_per_s"]) > 0 for row in rows)

    rates = {row["line"]: float(row["txn_per_s"]) for row in rows_of(tmp_path / "headline.csv")}
    first_row = (tmp_path / "table.md").read_text().splitlines()[2]
    assert f"| {rates['SCAR'] / rates['OCC']:.2f} | not run |" in first_row

    # The quick runs must not pass for measurements.
    page = tmp_path / "page.md"
    page.write_text(table.BEGIN + table.END)
    result = run(SCRIPT, "--output", tmp_path, "--only", "plots", "--markdown", page, check=False)
    assert result.returncode == 1 and "still has gaps" in result.stderr
    assert page.read_text() == table.BEGIN + table.END


def test_the_experiments_fill_a_page(tmp_path):
    results = Results(tmp_path)
    report = json.loads(simulate(SHORT).stdout)
    for batch in runner.plan(experiments(Sweeps()), TESTBEDS):
        for column, planned in batch.runs:
            results.add(column, planned, report)
    results.save()
    page = tmp_path / "page.md"
    page.write_bytes(PAGE.read_bytes())

    run(SCRIPT, "wan", "--output", tmp_path, "--only", "plots", "--markdown", page)
    assert all(f"| {claim.text} |" in page.read_text() for claim in CLAIMS)
    pictures = re.findall(r"\]\((\S+\.png)\)", page.read_text())
    assert pictures and all((tmp_path / picture).exists() for picture in pictures)


def test_only_the_table_of_a_page_is_replaced():
    page = f"before\n{table.BEGIN}old\n{table.END}after\n"
    assert table.insert(page, "new\n") == f"before\n{table.BEGIN}\nnew\n\n{table.END}after\n"
    with pytest.raises(ReproduceError, match="lacks the lines"):
        table.insert(f"{table.END}{table.BEGIN}", "new\n")


def test_a_simulated_run_is_a_function_of_its_seed():
    first, again, other = (simulate(SHORT, "--seed", seed).stdout for seed in (1, 1, 2))
    assert first == again != other


def test_a_local_load_runs_at_the_rate_that_the_model_charges():
    report = json.loads(simulate(f"{SHORT} --inflight 16 --reads 100", "--nodes", 1).stdout)
    costs_ns = report["simulated_costs_ns"]
    txn_ns = costs_ns["attempts"] + 4 * costs_ns["reads_local"]
    assert report["txn_per_s"] == pytest.approx(1e9 / txn_ns, rel=0.05)


def test_a_remote_read_takes_a_round_trip_between_regions():
    output = simulate(f"{SHORT} --reads 100 --cross 100 --seconds 1", "--wan", "--nodes", 2,
                      "--replicas", 1, "--set", "protocol=rc", "--set", "snapshot_reads=off",
                      "--set", "epoch_ms=500").stdout
    assert json.loads(output)["commit_request"]["p50_us"] == pytest.approx(11_000, rel=0.05)


@pytest.mark.parametrize("lines, options, cause", [
    ("", ["--nodes", "2", "--replicas", "3"], "3 replicas need"),
    ("", ["--set", "protocol=mvcc"], "protocol takes"),
    ("", ["--set", "local_reads=maybe"], "on or off"),
    ("", ["--set", "colour=red"], "no setting"),
    ("ycsb --mode wire", [], "node mode"),
    ("ycsb " * 300, [], "longer than"),
], ids=["replicas", "protocol", "switch", "setting", "mode", "line"])
def test_the_simulator_names_what_is_wrong(lines, options, cause):
    result = simulate(lines, *options, check=False)
    assert result.returncode == 2 and cause in result.stderr
