#!/usr/bin/python3
"""Breaks one of SCAR's defences at a time in a scratch copy, and demands that the simulator notice.

The breakages are in breakages.toml, beside this file. Each is built without assertions, so that
the simulator's own checks must find it. One that names an assertion is built with them too.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
SIMULATOR = "tests/sim/scar-sim"


class Error(Exception):
    """A breakage could not be tried."""


@dataclass
class Breakage:
    name: str
    hazard: str
    what: str
    symptom: str
    edits: list[dict[str, str]]
    assertion: str = ""

    def sources(self, root: Path) -> dict[Path, str]:
        """The broken text of each file that this breakage touches."""
        texts: dict[Path, str] = {}
        for edit in self.edits:
            path = root / edit["file"]
            text = texts.get(path) or path.read_text()
            count = text.count(edit["old"])
            if count != 1:
                raise Error(f"{self.name}: its text stands {count} times in {edit['file']}")
            texts[path] = text.replace(edit["old"], edit["new"])
        return texts


def load(names: list[str]) -> list[Breakage]:
    table = tomllib.loads((HERE / "breakages.toml").read_text())
    for name in names:
        if name not in table:
            raise Error(f"no breakage is called {name!r}")
    return [Breakage(name, **table[name]) for name in names or table]


def run_quietly(*command: str | Path) -> None:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise Error(f"{command[0]} failed:\n{done.stdout}{done.stderr}")


def not_source(folder: str, names: list[str]) -> list[str]:
    return [name for name in names if Path(folder) == ROOT and name.startswith((".", "build"))]


class Scratch:
    """A copy of the tree, with a build of the simulator that is not broken."""

    def __init__(self, directory: Path, jobs: int, asserting: bool) -> None:
        self.asserting = asserting
        self.source = directory / "source"
        self.build = directory / "build"
        self.sound = directory / "sound-sim"
        self.jobs = jobs
        shutil.copytree(ROOT, self.source, ignore=not_source)
        # A breakage often leaves a variable unused.
        options = ["-Dwerror=false", "-Db_lto=false", "-Doptimization=2", "-Ddebug=false"]
        if not asserting:
            options += ["-Db_ndebug=true", "-Dc_args=-DSCAR_WITHOUT_ASSERTIONS"]
        run_quietly("meson", "setup", *options, self.build, self.source)
        shutil.copy(self.compile(), self.sound)

    def compile(self) -> Path:
        run_quietly("ninja", "-C", self.build, f"-j{self.jobs}", SIMULATOR)
        return self.build / SIMULATOR

    def compile_broken(self, breakage: Breakage) -> Path:
        broken = breakage.sources(self.source)
        originals = {path: path.read_text() for path in broken}
        try:
            for path, text in broken.items():
                path.write_text(text)
            return self.compile()
        finally:
            for path, text in originals.items():
                path.write_text(text)


def is_caught(scratch: Scratch, breakage: Breakage, seeds: int) -> bool:
    command = [str(scratch.compile_broken(breakage)), f"--seeds={seeds}"]
    symptom = "crash: Aborted" if scratch.asserting else breakage.symptom
    command += [f"--jobs={scratch.jobs}", f"--expect={symptom}"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    failures = re.findall(r"^seed (\d+) failed: (.*)", done.stdout, re.MULTILINE)
    if scratch.asserting:
        symptom = breakage.assertion
    if not failures or (scratch.asserting and symptom not in done.stderr):
        print(f"MISSED  {breakage.name}: no {symptom!r} in {seeds} seeds", flush=True)
        print(done.stderr[-1000:], end="", file=sys.stderr)
        return False
    seed, cause = min(failures, key=lambda failure: int(failure[0]))
    run_quietly(scratch.sound, seed)  # or the failure would not be the breakage's doing
    print(f"caught  {breakage.name}: seed {seed}: {symptom if scratch.asserting else cause}",
          flush=True)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the breakages to try (all)")
    parser.add_argument("--check", action="store_true", help="only see that each still applies")
    parser.add_argument("--seeds", type=int, default=10000, help="to try on each (10000)")
    parser.add_argument("--jobs", type=int, default=len(os.sched_getaffinity(0)),
                        help="processes (one a core)")
    arguments = parser.parse_args()

    breakages = load(arguments.names)
    for breakage in breakages:
        breakage.sources(ROOT)
    if arguments.check:
        print(f"{len(breakages)} breakages apply")
        return 0
    results: list[bool] = []
    for asserting in (False, True):
        chosen = [breakage for breakage in breakages if breakage.assertion or not asserting]
        if not chosen:
            continue
        with tempfile.TemporaryDirectory(prefix="scar-breakages-") as directory:
            scratch = Scratch(Path(directory), arguments.jobs, asserting)
            results += [is_caught(scratch, breakage, arguments.seeds) for breakage in chosen]
    print(f"{sum(results)} of {len(results)} breakages caught")
    return 0 if all(results) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (Error, OSError) as error:
        sys.exit(f"{sys.argv[0]}: {error}")
