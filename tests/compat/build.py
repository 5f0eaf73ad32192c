#!/usr/bin/python3
"""Builds every release from git history, into build-compat/. The tests do so too, if need be."""

import argparse
import sys

from releases import RELEASES, BuildError


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    try:
        for release in RELEASES:
            release.make()
            reason = release.why_no_nodes()
            print(f"{release.version}: {release.build}" + (f" (clients only: {reason})"
                                                           if reason else ""))
    except BuildError as error:
        print(f"build.py: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
