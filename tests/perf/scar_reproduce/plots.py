"""One picture for each experiment: its panels down, and the testbeds and depths across."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from .experiments import Experiment, Panel, Style
from .metrics import commit_request_cdf
from .results import Column, Results

PANEL_INCHES = (2.7, 2.2)
DOTS_PER_INCH = 90
BARS_WIDTH = 0.8
HEADROOM = 1.08

# A system looks the same in every picture. Other lines take these styles in turn.
SYSTEM_ORDER = ["SCAR", "OCC", "S2PL", "RC", "SCAR + snapshot reads"]
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#666666", "#cc79a7"]
MARKERS = "os^xd"


def _look(panel: Panel, label: str) -> int:
    return (SYSTEM_ORDER if label in SYSTEM_ORDER else list(panel.lines)).index(label)


def _values(panel: Panel, label: str, column: Column, results: Results) -> list[float]:
    values = [results.value(column, point) for point in panel.lines[label].values()]
    return [float("nan") if value is None else value for value in values]


def _draw_lines(axes: Axes, panel: Panel, column: Column, results: Results) -> None:
    for label, line in panel.lines.items():
        look = _look(panel, label)
        axes.plot(list(line), _values(panel, label, column, results), label=label,
                  color=COLOURS[look], marker=MARKERS[look], markersize=4)
        axes.set_xticks(list(line))
    axes.set_ylim(0, axes.dataLim.ymax * HEADROOM or 1)


def _draw_bars(axes: Axes, panel: Panel, column: Column, results: Results) -> None:
    groups = list(dict.fromkeys(x for line in panel.lines.values() for x in line))
    width = BARS_WIDTH / len(panel.lines)
    for label, line in panel.lines.items():
        places = []
        for x in line:
            present = [other for other in panel.lines if x in panel.lines[other]]
            places.append(groups.index(x) + (present.index(label) - (len(present) - 1) / 2) * width)
        axes.bar(places, _values(panel, label, column, results), width, label=label,
                 color=COLOURS[_look(panel, label)])
    axes.set_xticks(range(len(groups)), groups)


def _draw_cdfs(axes: Axes, panel: Panel, column: Column, results: Results) -> None:
    for label, line in panel.lines.items():
        [point] = line.values()
        report = results.report(column, point.run)
        cdf = commit_request_cdf(report) if report else []
        axes.step([bound_us for bound_us, _ in cdf], [share for _, share in cdf], where="post",
                  label=label, color=COLOURS[_look(panel, label)])
    axes.set_xscale("log")


_DRAW = {Style.LINES: _draw_lines, Style.BARS: _draw_bars, Style.CDF: _draw_cdfs}


def _draw(axes: Axes, panel: Panel, column: Column, results: Results) -> None:
    _DRAW[panel.style](axes, panel, column, results)
    if panel.y_label.endswith("txn/s"):
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_xlabel(panel.x_label, fontsize=8)
    axes.tick_params(labelsize=8)
    axes.set_axisbelow(True)
    axes.grid(axis="y", alpha=0.3)


def plot(path: Path, experiment: Experiment, shown: list[Column], results: Results) -> None:
    rows = len(experiment.panels)
    figure = Figure(figsize=(max(len(shown), 2) * PANEL_INCHES[0] + 0.6,
                             rows * PANEL_INCHES[1] + 0.9), layout="constrained")
    grid = figure.subplots(rows, len(shown), squeeze=False)
    for row, panel in zip(grid, experiment.panels):
        for axes, column in zip(row, shown):
            _draw(axes, panel, column, results)
        row[0].set_ylabel(panel.y_label, fontsize=8)
    for axes, column in zip(grid[0], shown):
        axes.set_title(column.title(), fontsize=9)
    handles, labels = grid[0][0].get_legend_handles_labels()
    figure.suptitle(experiment.title, fontsize=11)
    # Anchored just below the figure, which the tight bounding box then extends to it.
    figure.legend(handles, labels, loc="upper center", bbox_to_anchor=(0.5, 0), ncol=len(labels),
                  fontsize=8, frameon=False)
    figure.savefig(path, dpi=DOTS_PER_INCH, bbox_inches="tight")
