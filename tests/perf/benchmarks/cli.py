"""The command line of scripts/benchmark."""

import argparse
import dataclasses
import json
import subprocess
import sys

from scar_cluster.programs import version

from . import behaviour, disk, failures, memif, throughput
from .lab import Benchmark, Failure, Lab
from .rates import PEERS

BENCHMARKS: dict[str, Benchmark] = {**throughput.BENCHMARKS, **behaviour.BENCHMARKS,
                                    **memif.BENCHMARKS, **failures.BENCHMARKS, **disk.BENCHMARKS}

# Programs may read these fields, in the form that they take for a row with no target.
NO_TARGET = {"target": "", "met": None}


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
    parser.add_argument("--runs", type=int, metavar="N",
                        help=f"rounds of {', '.join(throughput.BENCHMARKS)}, which report "
                        "medians and the ratios of medians (5; 1 with --quick)")
    parser.add_argument("--quick", action="store_true", help="tiny sizes; the figures mean nothing")
    parser.add_argument("--peer", action="append", default=[], metavar="NAME=COMMAND",
                        help="a command whose last word is the authors' code's txn/s, for "
                        f"{', '.join(PEERS)}; it runs once in each round")
    options = parser.parse_args(arguments)
    if options.runs is not None and options.runs < 1:
        parser.error("--runs takes 1 or more")
    for name in options.names:
        if name not in BENCHMARKS:
            parser.error(f"no benchmark is called {name!r}")
    for peer in options.peer:
        if peer.partition("=")[0] not in PEERS or "=" not in peer:
            parser.error(f"--peer takes NAME=COMMAND, with one of {', '.join(PEERS)}")
    return options


def main(arguments: list[str]) -> int:
    options = parse(arguments)
    lab = Lab(options.quick, options.seconds or (0.2 if options.quick else 4),
              options.runs or (1 if options.quick else 5),
              dict(peer.split("=", 1) for peer in options.peer))
    table = sys.stderr if options.json else sys.stdout
    rows = []
    failed = False
    print("| benchmark | what | figure |\n| --- | --- | --- |", file=table)
    for name in options.names or BENCHMARKS:
        try:
            for row in BENCHMARKS[name](lab):
                print(f"| `{name}` | {row.what} | {row.figure} |", file=table, flush=True)
                rows.append({"benchmark": name, **dataclasses.asdict(row), **NO_TARGET})
        except (Failure, OSError, ValueError, subprocess.TimeoutExpired) as error:
            print(f"scripts/benchmark: {name}: {error}", file=sys.stderr)
            failed = True
        except KeyboardInterrupt:
            return 130
    if options.json:
        print(json.dumps({"rows": rows}))
    return int(failed)
