"""The reports of all runs so far, kept in a directory so that its figures can be made in parts."""

import csv
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from . import ReproduceError, metrics
from .experiments import Experiment, Point
from .metrics import Report
from .runs import Run
from .testbeds import Testbed


@dataclass(frozen=True)
class Column:
    """A testbed at one depth."""

    testbed: Testbed
    depth: int

    def title(self) -> str:
        return f"{self.testbed.title}\n--inflight {self.depth}"

    def key(self, run: Run) -> str:
        """Its command line, so that a run of another size never stands in for it."""
        return " ".join(["simulated" if self.testbed.simulated else "real",
                         *self.testbed.cluster_words(run.system), "--",
                         *self.testbed.bench_words(run.load, self.depth)])


def columns(experiment: Experiment, testbeds: Mapping[str, Testbed]) -> list[Column]:
    return [Column(testbeds[name], depth)
            for name in experiment.testbeds for depth in testbeds[name].depths]


class Results:
    def __init__(self, directory: Path) -> None:
        self._path = directory / "reports.json"
        self._reports: dict[str, Report] = {}
        if not self._path.exists():
            return
        try:
            self._reports = dict(json.loads(self._path.read_bytes()))
        except (ValueError, TypeError) as error:
            raise ReproduceError(f"{self._path} is damaged, so remove it: {error}") from error

    def add(self, column: Column, run: Run, report: Report) -> None:
        self._reports[column.key(run)] = report

    def save(self) -> None:
        draft = self._path.with_suffix(".draft")
        draft.write_text(json.dumps(self._reports))
        draft.replace(self._path)

    def report(self, column: Column, run: Run) -> Report | None:
        if column.depth not in column.testbed.depths:
            return None
        return self._reports.get(column.key(run))

    def value(self, column: Column, point: Point) -> float | None:
        """None if a run has not been made, or if the base is 0."""
        reports = [self.report(column, run) for run in point.runs()]
        values = [metrics.metric(report, point.metric) for report in reports if report is not None]
        if len(values) < len(reports):
            return None
        if point.base is None:
            return values[0]
        return values[0] / values[1] if values[1] else None

    def covers(self, column: Column, experiment: Experiment) -> bool:
        return all(self.report(column, run) is not None
                   for *_, point in experiment.points() for run in point.runs())

    def write_csv(self, path: Path, experiment: Experiment, shown: list[Column]) -> None:
        with path.open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["testbed", "inflight", "panel", "line", "x", "y", *metrics.NAMES])
            for column in shown:
                for panel, label, x, point in experiment.points():
                    report = self._reports[column.key(point.run)]
                    writer.writerow([column.testbed.title, column.depth, panel.y_label, label, x,
                                     self.value(column, point),
                                     *(metrics.metric(report, name) for name in metrics.NAMES)])
