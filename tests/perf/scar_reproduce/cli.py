"""Carries out the command line."""

import argparse
import importlib.util
import re
import shutil
import signal
import sys
from collections.abc import Mapping
from pathlib import Path

from scar_cluster import programs

from . import ReproduceError, runner, table
from .experiments import QUICK_SWEEPS, Experiment, Sweeps, experiments
from .results import Results, columns
from .testbeds import TESTBEDS, Testbed

LENGTH_MAX = 100
PAGE_PLOTS = {"skew": "Throughput by skew", "wan": "Throughput on a wide-area network",
              "factors": "Factor analysis"}


def _length(text: str) -> int:
    if not re.fullmatch(r"[0-9]+", text) or not 1 <= int(text) <= LENGTH_MAX:
        raise argparse.ArgumentTypeError(f"takes a whole number from 1 to {LENGTH_MAX}")
    return int(text)


def _parse(words: list[str]) -> argparse.Namespace:
    titles = {experiment.name: experiment.title for experiment in experiments(Sweeps())}
    parser = argparse.ArgumentParser(
        prog="scripts/reproduce", formatter_class=argparse.RawDescriptionHelpFormatter,
        description="Repeats the experiments of the SCAR paper, and writes their data and plots.\n"
                    "Earlier runs in the output directory count, until they are made again.",
        epilog="experiments:\n" + "\n".join(f"  {name:11}{text}" for name, text in titles.items()))
    parser.add_argument("names", nargs="*", metavar="EXPERIMENT", help="all, if none is named")
    parser.add_argument("--only", choices=["real", "simulated", "plots"],
                        help="make only such runs; with plots, none")
    parser.add_argument("--output", type=Path, metavar="DIR",
                        default=programs.CHECKOUT / "build-paper", help="(build-paper)")
    parser.add_argument("--length", type=_length, default=1, metavar="N",
                        help="measure N times as long, for steadier figures (1)")
    parser.add_argument("--quick", action="store_true", help="tiny runs that measure nothing")
    parser.add_argument("--markdown", type=Path, metavar="PAGE",
                        help="refresh the table and the plots of a page such as docs/paper.md")
    parser.add_argument("--version", action="version", version=f"%(prog)s {programs.version()}")
    arguments = parser.parse_intermixed_args(words)
    for name in arguments.names:
        if name not in titles:
            parser.error(f"there is no experiment {name!r}: try {', '.join(titles)}")
    if arguments.quick and arguments.markdown:
        parser.error("--quick measures nothing, so it does not go with --markdown")
    return arguments


def _write_figures(output: Path, chosen: list[Experiment], testbeds: Mapping[str, Testbed],
                   results: Results) -> None:
    from .plots import plot  # matplotlib takes a second to load

    for experiment in chosen:
        shown = [column for column in columns(experiment, testbeds)
                 if results.covers(column, experiment)]
        if shown:
            results.write_csv(output / f"{experiment.name}.csv", experiment, shown)
            plot(output / f"{experiment.name}.png", experiment, shown, results)


def _refresh_page(page: Path, output: Path, text: str) -> None:
    if table.MISSING in text:
        raise ReproduceError(f"{page} is unchanged, since {output / 'table.md'} still has gaps")
    (page.parent / page.stem).mkdir(exist_ok=True)
    for name, caption in PAGE_PLOTS.items():
        picture = f"{page.stem}/{name}.png"
        shutil.copyfile(output / f"{name}.png", page.parent / picture)
        text += f"\n![{caption}]({picture})\n"
    page.write_text(table.insert(page.read_text(), text))


def _reproduce(arguments: argparse.Namespace) -> None:
    # What can go wrong at the end is tried first, since the runs take minutes.
    if importlib.util.find_spec("matplotlib") is None:
        raise ReproduceError("the plots need matplotlib: run scripts/install-packages paper")
    if arguments.markdown:
        table.insert(arguments.markdown.read_text(), "")
    output: Path = arguments.output
    output.mkdir(parents=True, exist_ok=True)
    results = Results(output)

    testbeds = {name: (testbed.shrunk() if arguments.quick else testbed)
                .lengthened(arguments.length) for name, testbed in TESTBEDS.items()}
    used = {name: testbed for name, testbed in testbeds.items()
            if arguments.only in (None, "simulated" if testbed.simulated else "real")}
    known = experiments(QUICK_SWEEPS if arguments.quick else Sweeps())
    chosen = [each for each in known if each.name in arguments.names or not arguments.names]
    runner.execute(runner.plan(chosen, used), results)

    print("Plotting", file=sys.stderr)
    # Experiments share runs, so a page's plots may have changed even if they were not chosen.
    if arguments.markdown:
        chosen = [each for each in known if each in chosen or each.name in PAGE_PLOTS]
    _write_figures(output, chosen, testbeds, results)
    text = table.render(testbeds, results)
    (output / "table.md").write_text(text)
    if arguments.markdown:
        _refresh_page(arguments.markdown, output, text)
    print(f"The data, the plots and table.md are in {output}")


def main(words: list[str]) -> int:
    arguments = _parse(words)
    # Unwinding waits for the cluster to be gone before the script is.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        _reproduce(arguments)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except (ReproduceError, OSError, UnicodeError) as error:
        print(f"reproduce: {error}", file=sys.stderr)
        return 1
    return 0
