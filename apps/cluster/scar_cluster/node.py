"""One scard process, across its restarts."""

import os
import shutil
import signal
import subprocess
from pathlib import Path
from typing import Any

from . import ClusterError
from .kernel import Namespace, die_with_parent
from .network import DATA, MANAGEMENT, add_tap, mute_kernel
from .plan import Plan, Settings

LOG_TAIL_LINES = 40


class Node:
    """Its state is running, paused, stopping, stopped, killed or crashed."""

    def __init__(self, number: int, plan: Plan, host: Namespace, directory: Path) -> None:
        self.number = number
        self.state = "stopped"
        self.crashes: list[str] = []
        self._plan = plan
        self._host = host
        self._directory = directory
        self._configuration = directory / "scard.conf"
        self._log = directory / "scard.log"
        self._log_start = 0
        self._process: subprocess.Popen[bytes] | None = None
        directory.mkdir()
        if plan.pmd == "tap":
            add_tap(host)
        elif plan.pmd == "af_packet":
            mute_kernel(host)

    def start(self, overrides: Settings, wipe: bool, scard: str | None = None) -> None:
        if self._process is not None:
            raise ClusterError(f"node {self.number} is already {self.state}")
        data_dir = self._directory / "data"
        if wipe:
            shutil.rmtree(data_dir)
        data_dir.mkdir(exist_ok=True)
        self._configuration.write_text(self._plan.configuration(self.number, data_dir, overrides))
        if self._plan.pmd == "af_xdp":
            # A killed node leaves its program on the interface.
            self._host.ip(f"link set dev {DATA.interface} xdp off")

        # DPDK would otherwise keep its sockets under the host's /run.
        runtime = dict.fromkeys(("RUNTIME_DIRECTORY", "XDG_RUNTIME_DIR"), str(self._directory))
        with self._log.open("ab") as log, self._host.entered():
            self._log_start = log.tell()
            self._process = subprocess.Popen(
                [scard or self._plan.scard, "--config", str(self._configuration)],
                stdout=log,
                stderr=log,
                env=os.environ | runtime,
                preexec_fn=die_with_parent,
            )
        self.state = "running"

    def kill(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None
            self.state = "killed"

    def stop(self) -> None:
        if self._process is not None:
            self._process.terminate()
            self._process.send_signal(signal.SIGCONT)
            self.state = "stopping"

    def pause(self) -> None:
        process = self._live_process()
        process.send_signal(signal.SIGSTOP)
        if process.returncode is None:
            # Every thread has halted once this returns.
            os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
        self.state = "paused"

    def resume(self) -> None:
        self._live_process().send_signal(signal.SIGCONT)
        self.state = "running"

    def reap(self) -> None:
        """Notices an exit. Any but a clean one that was asked for is a crash."""
        if self._process is None or (status := self._process.poll()) is None:
            return
        self._process = None
        # A node that has only just been launched has no handler for SIGTERM yet.
        if self.state == "stopping" and status in (0, -signal.SIGTERM):
            self.state = "stopped"
            return
        self.state = "crashed"
        cause = f"exit status {status}" if status >= 0 else signal.strsignal(-status)
        self.crashes.append(f"node {self.number} died ({cause}). Its log ends:\n{self._log_tail()}")

    def describe(self) -> dict[str, Any]:
        return {
            "node": self.number,
            "state": self.state,
            "pid": self._process.pid if self._process else None,
            "address": DATA.address(self.number),
            "management": MANAGEMENT.address(self.number),
            "configuration": str(self._configuration),
            "log": str(self._log),
        }

    def _live_process(self) -> "subprocess.Popen[bytes]":
        if self._process is None or self.state == "stopping":
            raise ClusterError(f"node {self.number} is not running: it is {self.state}")
        return self._process

    def _log_tail(self) -> str:
        with self._log.open("rb") as log:
            log.seek(max(self._log_start, self._log.stat().st_size - 200 * LOG_TAIL_LINES))
            lines = log.read().decode(errors="replace").splitlines()
        return "\n".join(f"    {line}" for line in lines[-LOG_TAIL_LINES:])
