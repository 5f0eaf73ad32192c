"""Finds SCAR: in $SCAR_BUILD, or else in the checkout's build/, or else installed on PATH."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from . import ClusterError

CHECKOUT = Path(__file__).resolve().parents[3]


def build_directory() -> Path | None:
    """None if SCAR is to be found on PATH."""
    if chosen := os.environ.get("SCAR_BUILD"):
        return Path(chosen).resolve()
    default = CHECKOUT / "build"
    return default if (default / "apps").is_dir() else None


def _search_path(build: Path) -> str:
    return os.pathsep.join(sorted(map(str, build.glob("apps/*/"))))


def _prepend(entry: str, variable: str) -> str:
    return os.pathsep.join(filter(None, [entry, os.environ.get(variable)]))


def environment(build: Path) -> dict[str, str]:
    """The variables that put a build's programs and the Python module in reach."""
    return {
        "SCAR_BUILD": str(build),
        "SCAR_LIBRARY": str(build / "client/libscar.so"),
        "PATH": _prepend(_search_path(build), "PATH"),
        "PYTHONPATH": _prepend(str(CHECKOUT / "client/python"), "PYTHONPATH"),
    }


def find(name: str) -> str:
    """A build that lacks the program is an error, lest an older, installed one stand in."""
    build = build_directory()
    path = shutil.which(name, path=_search_path(build) if build else None)
    if path is None:
        place = f"in {build}" if build else "in build/ or on PATH"
        raise ClusterError(f"there is no {name} {place}: build it with scripts/build")
    return os.path.abspath(path)


def version() -> str:
    project = CHECKOUT / "meson.build"
    if project.exists():
        text = project.read_text()
    else:
        text = subprocess.run([find("scard"), "--version"], capture_output=True, text=True).stdout
    match = re.search(r"\d+\.\d+\.\d+", text)
    return match.group() if match else "unknown"
