"""The command line of scripts/benchmark."""

import argparse
import dataclasses
import json
import subprocess
import sys

from scar_cluster.programs import version

from . import disk, failures, memif, speed
from .lab import Benchmark, Failure, Lab, Row

BENCHMARKS: dict[str, Benchmark] = {**speed.BENCHMARKS, **memif.BENCHMARKS,
                                    **failures.BENCHMARKS, **disk.BENCHMARKS}


def parse(arguments: list[str]) -> argparse.Namespace:
    listing = "\n".join(f"  {name:12} {run.__doc__}" for name, run in BENCHMARKS.items())
    parser = argparse.ArgumentParser(
        prog="scripts/benchmark", formatter_class=argparse.RawDescriptionHelpFormatter,
        description="Runs benchmarks on clusters of its own, and prints a table of the figures.",
        epilog=f"benchmarks:\n{listing}")
    parser.add_argument("names", nargs="*", metavar="BENCHMARK", help="all, unless given")
    parser.add_argument("--version", action="version", version=f"scripts/benchmark {version()}")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--seconds", type=float, help="of each measurement of a rate (4)")
    parser.add_argument("--quick", action="store_true", help="tiny sizes; the figures mean nothing")
    parser.add_argument("--peer", action="append", default=[], metavar="NAME=COMMAND",
                        help="a command whose last word is the authors' code's txn/s, for "
                        f"{', '.join(speed.PEERS)}; else ratios are to the rates in the docs")
    options = parser.parse_args(arguments)
    for name in options.names:
        if name not in BENCHMARKS:
            parser.error(f"no benchmark is called {name!r}")
    for peer in options.peer:
        if peer.partition("=")[0] not in speed.PEERS or "=" not in peer:
            parser.error(f"--peer takes NAME=COMMAND, with one of {', '.join(speed.PEERS)}")
    return options


def line_of(name: str, row: Row) -> str:
    verdict = {None: "", True: "met", False: "**missed**"}[row.met]
    return f"| `{name}` | {row.what} | {row.figure} | {row.target} | {verdict} |"


def main(arguments: list[str]) -> int:
    options = parse(arguments)
    lab = Lab(options.quick, options.seconds or (0.2 if options.quick else 4),
              dict(peer.split("=", 1) for peer in options.peer))
    table = sys.stderr if options.json else sys.stdout
    rows = []
    failed = False
    print("| benchmark | what | figure | target | |\n| --- | --- | --- | --- | --- |", file=table)
    for name in options.names or BENCHMARKS:
        try:
            for row in BENCHMARKS[name](lab):
                print(line_of(name, row), file=table, flush=True)
                rows.append({"benchmark": name, **dataclasses.asdict(row)})
        except (Failure, OSError, ValueError, subprocess.TimeoutExpired) as error:
            print(f"scripts/benchmark: {name}: {error}", file=sys.stderr)
            failed = True
        except KeyboardInterrupt:
            return 130
    if options.json:
        print(json.dumps({"rows": rows}))
    return int(failed)
