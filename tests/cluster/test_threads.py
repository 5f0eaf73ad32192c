"""Every thread is busy through a failover, a rejoin and a shutdown, for the sanitizers to watch."""

import pytest
from loads import Bank
from rig import run

pytestmark = pytest.mark.sanitized


@pytest.mark.parametrize("pmd", ["af_packet", "tap"])
def test_load_failover_and_shutdown(launch, pmd):
    cluster = launch("--pmd", pmd, "--lcores", 2, "--set", "failure_timeout_ms=1000")
    run("scar-bench", "ycsb", "--keys", 2000, "--seconds", 1, "--inflight", 8)
    with Bank(cluster) as bank:
        bank.advance()
        cluster.do("kill", 1)
        bank.advance()
        cluster.do("start", 1)
        cluster.await_replicas()
        bank.advance()
    bank.check()
    cluster.do("stop", 1, 2, 3)
