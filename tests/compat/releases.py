"""The releases that today's build must keep faith with, and how each is built from git history."""

import fcntl
import io
import os
import shutil
import subprocess
import tarfile
from dataclasses import dataclass
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
CACHE = CHECKOUT / "build-compat"

CLIENTS = ("client/libscar.so.1.0.0", "apps/scarctl/scarctl", "apps/bench/scar-bench",
           "apps/resp/scar-resp")
SCARD = "apps/scard/scard"
# abidiff needs the debugging information. A later compiler's new warnings are no fault of theirs.
OPTIONS = ("-Doptimization=1", "-Ddebug=true", "-Db_lto=false", "-Dwerror=false", "-Dtests=false")


class BuildError(Exception):
    pass


@dataclass(frozen=True)
class Release:
    version: str
    commit: str
    libraft_below: tuple[int, int] | None = None  # its scard compiles only with an older libraft

    @property
    def source(self) -> Path:
        return CACHE / self.commit / "source"

    @property
    def build(self) -> Path:
        return CACHE / self.commit / "build"

    def why_no_nodes(self) -> str | None:
        """None if this system can compile the release's scard."""
        if self.libraft_below is None:
            return None
        found = _run("pkg-config", "--modversion", "raft").decode().strip()
        if tuple(map(int, found.split(".")[:2])) < self.libraft_below:
            return None
        return f"the scard of {self.version} cannot be compiled with libraft {found}"

    def make(self) -> None:
        """Any number of processes may call this at once, and after one that was killed."""
        self.source.parent.mkdir(parents=True, exist_ok=True)
        with open(self.source.with_name("lock"), "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not self.source.exists():
                self._unpack()
            if not (self.build / "build.ninja").exists():
                shutil.rmtree(self.build, ignore_errors=True)
                _run("meson", "setup", *OPTIONS, self.build, self.source)
            _run("ninja", "-C", self.build, *CLIENTS, *([] if self.why_no_nodes() else [SCARD]))

    def _unpack(self) -> None:
        try:
            _run("git", "-C", CHECKOUT, "cat-file", "-e", f"{self.commit}^{{commit}}")
        except BuildError as error:
            raise BuildError(
                f"release {self.version} is built from commit {self.commit}, which git does not "
                f"find in {CHECKOUT}. In a shallow clone, run `git fetch --unshallow`. In place of "
                f"a tarball, use `git clone`.\n{error}") from None
        unfinished = self.source.with_name("unpacking")
        shutil.rmtree(unfinished, ignore_errors=True)
        archive = _run("git", "-C", CHECKOUT, "archive", "--format=tar", self.commit)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(unfinished)
        unfinished.rename(self.source)


# Oldest first. A release is added when it is made, and none is ever taken out.
RELEASES = (
    Release("0.1.0", "739bc2600cc8f84802c3f397416389af9da05e79", libraft_below=(0, 16)),
)


def _run(*command: str | os.PathLike[str]) -> bytes:
    try:
        result = subprocess.run(command, capture_output=True)
    except FileNotFoundError:
        raise BuildError(f"there is no {command[0]}: run scripts/install-packages") from None
    if result.returncode != 0:
        output = (result.stdout + result.stderr).decode(errors="replace")
        raise BuildError(f"{' '.join(map(str, command))} failed:\n{output}")
    return result.stdout
