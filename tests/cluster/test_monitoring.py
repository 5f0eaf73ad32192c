"""Metrics, health and telemetry, from real nodes and through a real Prometheus."""

import contextlib
import http.client
import json
import re
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlencode

import pytest
from clients import BUILD, WITH_MODULE
from rig import NO_SLACK, PATIENCE_S, eventually, run
from scar_cluster.network import MANAGEMENT
from scar_cluster.programs import CHECKOUT

PORT = 7380
ALERTS = CHECKOUT / "monitoring/alerts.yml"
MANUAL = (CHECKOUT / "docs/monitoring.md").read_text()


def fetch(host, port, path, method="GET"):
    with contextlib.closing(http.client.HTTPConnection(host, port, PATIENCE_S)) as connection:
        connection.request(method, path)
        response = connection.getresponse()
        return response.status, response.read().decode()


def page(node, path, method="GET"):
    return fetch(MANAGEMENT.ip(node), PORT, path, method)


def health(node):
    status, body = page(node, "/health")
    return {"http": status} | json.loads(body)


def health_if_admitted(node):
    with contextlib.suppress(ConnectionError):
        return health(node)


def metrics(node):
    lines = page(node, "/metrics")[1].splitlines()
    pairs = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    return {series: float(value) for series, value in pairs}


def total(series):
    return sum(metrics(node).get(series, 0) for node in (1, 2, 3))


def telemetry(cluster, node, command):
    directory = Path(cluster.processes()["nodes"][node - 1]["log"]).parent
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as link:
        link.settimeout(PATIENCE_S)
        link.connect(str(directory / "dpdk/rte/dpdk_telemetry.v2"))
        size = json.loads(link.recv(1024))["max_output_len"]
        link.send(command.encode())
        return json.loads(link.recv(size))[command.split(",")[0]]


def test_alert_rules_pass_promtool():
    run("promtool", "check", "rules", ALERTS)
    cases = ALERTS.with_name("alerts_test.yml")
    run("promtool", "test", "rules", cases)
    for alert in re.findall(r"alert: (\w+)", ALERTS.read_text()):
        assert alert in cases.read_text() and alert in MANUAL


@WITH_MODULE
@pytest.mark.sanitized
class TestRunningCluster:
    def test_names_pass_promtool_and_are_documented(self, db):
        db.put(b"k", b"v")
        text = page(1, "/metrics")[1]
        run("promtool", "check", "metrics", input=text)
        families = set(re.findall(r"# TYPE (\w+)", text))
        assert set(re.findall(r"`(scar_\w+)", MANUAL)) == families
        assert set(re.findall(r"(scar_\w+?)(?:_bucket)?\b", ALERTS.read_text())) <= families

    def test_counters_follow_what_clients_do(self, db):
        echoes = 'scar_procedure_commits_total{procedure="echo"}'
        series = [echoes, "scar_commits_total", "scar_transaction_duration_seconds_count"]
        before = [total(each) for each in series]
        for _ in range(25):
            db.call("echo", "x")
        assert [total(each) for each in series] == [value + 25 for value in before]

    def test_write_skew_counts_as_an_anomaly(self, db):
        db.transact(lambda tx: (tx.put(b"x", b"1"), tx.put(b"y", b"1")))
        series = ['scar_anomalies_total{rule="leases"}',
                  'scar_procedure_anomalies_total{rule="leases",procedure="(interactive)"}']
        before = [total(each) for each in series]
        both = [db.begin(isolation="snapshot") for _ in range(2)]
        for tx, key in zip(both, (b"x", b"y")):
            tx.get(b"x"), tx.get(b"y"), tx.put(key, b"0")
        flagged = sum(not tx.commit().serializable for tx in both)
        assert flagged > 0
        assert [total(each) for each in series] == [value + flagged for value in before]

    @pytest.mark.parametrize("name", ["epoch", "barrier"])
    def test_histograms_are_coherent(self, db, name):
        db.put(b"k", b"v")
        family, values = f"scar_{name}_duration_seconds", metrics(1)
        buckets = [(float(series.split('"')[1]), count) for series, count in values.items()
                   if series.startswith(f"{family}_bucket")]
        counts = [count for _, count in buckets]
        assert counts == sorted(counts) and counts[-1] == values[f"{family}_count"] > 0
        steps = list(zip([(0, 0), *buckets], buckets))
        least = sum(low * (count - below) for (low, below), (_, count) in steps)
        most = sum(high * (count - below) for (_, below), (high, count) in steps if count > below)
        assert 0.96 * least <= values[f"{family}_sum"] <= most

    def test_telemetry_agrees_with_http_and_scarctl(self, cluster, db):
        db.call("echo", "x")
        node = cluster.status()["nodes"][0]
        counters = telemetry(cluster, 1, "/scar/counters")
        assert set(counters) >= set(node["counters"])
        assert counters["committed"] == node["counters"]["committed"]
        assert counters["committed"] == metrics(1)["scar_commits_total"]
        assert counters["rows"] == sum(
            telemetry(cluster, 1, f"/scar/counters,{lcore}")["rows"] for lcore in (0, 1))
        assert telemetry(cluster, 1, "/scar/health")["primaries"] == node["primaries"]
        assert telemetry(cluster, 1, "/scar/histograms,epoch_ns")["count"] > 0
        ran = next(n for n in (1, 2, 3) if "echo" in telemetry(cluster, n, "/scar/procedures"))
        assert telemetry(cluster, ran, "/scar/procedures,echo")["committed"] > 0
        for command in ("counters,2", "procedures,none", "histograms,none"):
            assert telemetry(cluster, 1, f"/scar/{command}") is None

    def test_other_requests_are_refused(self, cluster):
        assert page(1, "/")[0] == 404
        assert page(1, "/metrics", "POST")[0] == 405
        assert page(1, "/health", "HEAD") == (200, "")
        assert page(1, "/" + "x" * 20000)[0] == 414

    def test_idle_connections_are_bounded_and_then_closed(self, cluster, db):
        view = health(1)["view"]
        with contextlib.ExitStack() as stack:
            address = (MANAGEMENT.ip(1), PORT)
            links = [stack.enter_context(socket.create_connection(address, PATIENCE_S))
                     for _ in range(17)]
            with contextlib.suppress(ConnectionError):
                links[-1].send(b"GET /health HTTP/1.0\r\n\r\n")
                assert links[-1].recv(1) == b""
            db.put(b"k", b"v")
            assert [link.recv(1) for link in links[:-1]] == [b""] * 16
        # The server closes a connection a moment before it stops counting it.
        assert eventually(lambda: health_if_admitted(1), "there is room")["view"] == view


def test_a_stuck_lcore_is_unhealthy_and_does_not_hang_the_scrape(launch, tmp_path):
    cluster = launch("--nodes", 1, "--lcores", 2, "--set", 'cluster=a"b\\c',
                     "--set", f"procedures={BUILD}/tests/cluster/client_module.so")
    db = cluster.connect()
    db.put(b"k", b"v")
    assert r'cluster="a\"b\\c"' in page(1, "/metrics")[1]
    gate = tmp_path / "gate"
    gate.touch()
    with ThreadPoolExecutor() as pool:
        try:
            call = pool.submit(db.call, "stall", raw=bytes(gate) + b"\0", partition=1)
            eventually(lambda: health(1)["reason"] == "lcore 1 does not answer", "it shows")
            values = metrics(1)
            assert health(1)["http"] == 503
        finally:
            gate.unlink()
        call.result()
    assert values['scar_lcore_up{lcore="1"}'] == values["scar_serving"] == 0
    assert values['scar_lcore_up{lcore="0"}'] == values["scar_commits_total"] == 1
    eventually(lambda: health(1)["state"] == "healthy", "it recovers")


@contextlib.contextmanager
def prometheus(directory):
    """Runs the manual's configuration, and yields a function from a query to its values."""
    manual = re.search(r"```yaml\n(.*?)```", MANUAL, re.DOTALL).group(1)
    config = directory / "prometheus.yml"
    config.write_text("global: {scrape_interval: 200ms, evaluation_interval: 200ms}\n"
                      + manual.replace("scar-alerts.yml", str(ALERTS)))

    def query(expression):
        with contextlib.suppress(ConnectionError):
            status, body = fetch("127.0.0.1", 9090, "/api/v1/query?" + urlencode(
                {"query": expression}))
            if status == 200:
                return [float(each["value"][1]) for each in json.loads(body)["data"]["result"]]

    with subprocess.Popen(["prometheus", "--web.listen-address=127.0.0.1:9090",
                           f"--config.file={config}", f"--storage.tsdb.path={directory}/data",
                           "--log.level=warn"]) as process:
        try:
            yield query
        finally:
            process.kill()


def test_prometheus_watches_a_cluster_lose_its_nodes(launch, tmp_path):
    cluster = launch(*NO_SLACK)
    with prometheus(tmp_path) as query:
        db = cluster.connect()
        for number in range(10):
            db.put(f"key {number}", b"v")
        eventually(lambda: query("scar_rows") == [10] * 3, "Prometheus has every node's rows")
        eventually(lambda: health(1)["state"] == "healthy", "node 1 is healthy")

        cluster.do("kill", 3)
        eventually(lambda: health(1)["state"] == "degraded", "node 1 is degraded")
        for alert in ("ScarNodeDown", "ScarUnderReplicated"):
            eventually(lambda: query(f'ALERTS{{alertname="{alert}"}}'), f"{alert} is pending")
        eventually(lambda: query("scar_fewest_replicas") == [2, 2], "two replicas are left")
        assert metrics(1)['scar_peer_reachable{peer="3"}'] == 0

        cluster.do("kill", 2)
        eventually(lambda: "no majority" in health(1)["reason"], "node 1 says why it refuses")
        assert health(1)["http"] == 503
        eventually(lambda: query('scar_not_serving_info{reason=~"no majority.*"}'), "it is scraped")
        eventually(lambda: query('ALERTS{alertname="ScarClusterUnavailable"}'), "it is an alert")
