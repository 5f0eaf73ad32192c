"""Prints those of the given C files that a change may have touched, through any header too.

The change is the work tree against $SCAR_BASE. Without that, it is all that the branch's upstream
lacks; or, if the branch is level with that, the commits of its last day.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

DAY_S = 24 * 3600
AFFECTING_ALL = {".clang-tidy", "meson.build", "meson_options.txt"}
INCLUDE = re.compile(r'^\s*#\s*include\s*["<]([^">]+)', re.MULTILINE)
# Where the manual has users point the compiler, beside the root.
INCLUDE_PATH = (".", "txn", "client")


def git(*arguments: str) -> list[str] | None:
    """None if git is missing or fails."""
    try:
        done = subprocess.run(["git", *arguments], capture_output=True, text=True, check=False)
    except FileNotFoundError:
        return None
    return done.stdout.splitlines() if done.returncode == 0 else None


def base() -> list[str] | None:
    if chosen := os.environ.get("SCAR_BASE"):
        return [chosen]
    fork = git("merge-base", "HEAD", "@{upstream}")
    if fork and fork != git("rev-parse", "HEAD"):
        return fork
    time = git("log", "-1", "--format=%ct")
    return git("rev-list", "-1", f"--before={int(time[0]) - DAY_S}", "HEAD") if time else None


def changed() -> set[str] | None:
    """None if that cannot be told."""
    since = base()
    edited = git("diff", "--name-only", since[0], "--") if since else None
    added = git("ls-files", "--others", "--exclude-standard")
    return None if edited is None or added is None else {*edited, *added}


def reach(source: str) -> set[str]:
    found: set[str] = set()
    pending = [os.path.normpath(source)]
    while pending:
        if (name := pending.pop()) in found:
            continue
        found.add(name)
        for header in INCLUDE.findall(Path(name).read_text()):
            places = (Path(folder, header) for folder in (Path(name).parent, *INCLUDE_PATH))
            pending += [os.path.normpath(path) for path in places if path.is_file()]
    return found


def main() -> None:
    names = changed()
    for source in sys.argv[1:]:
        if names is None or names & AFFECTING_ALL or names & reach(source):
            print(source)


if __name__ == "__main__":
    main()
