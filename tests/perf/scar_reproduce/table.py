"""The table that sets our figures beside the paper's, and its place in a page."""

from collections.abc import Mapping

from . import ReproduceError
from .claims import CLAIMS, Claim
from .results import Column, Results
from .runs import SCAR, YCSB, Run
from .testbeds import PAPER_DEPTH, TUNED_DEPTH, Testbed

BEGIN = "<!-- scripts/reproduce writes from here -->\n"
END = "<!-- to here -->\n"
MISSING = "not run"

# Whether the testbed is simulated, and the depth.
HEADINGS = [(simulated, depth)
            for simulated in (False, True) for depth in (PAPER_DEPTH, TUNED_DEPTH)]


def _cell(claim: Claim, column: Column, results: Results) -> str:
    found = [results.value(column, point) for point in claim.points]
    values = [value for value in found if value is not None]
    return claim.form.format(max(values)) if len(values) == len(found) else MISSING


def _row(cells: list[str]) -> str:
    return "".join(f"| {cell} " if cell else "| " for cell in cells) + "|\n"


def _claim_row(claim: Claim, testbeds: Mapping[str, Testbed], results: Results) -> str:
    by_kind = {testbeds[name].simulated: testbeds[name] for name in claim.testbeds}
    return _row([claim.text, claim.paper,
                 *(_cell(claim, Column(by_kind[simulated], depth), results)
                   if simulated in by_kind else "" for simulated, depth in HEADINGS)])


def _calibration(testbeds: Mapping[str, Testbed], results: Results) -> str:
    """Charges the counters of a real run, which kept the machine busy, by the model."""
    real, simulated = (results.report(Column(testbeds[name], TUNED_DEPTH), Run(SCAR, YCSB))
                       for name in ("real", "lan"))
    if real is None or simulated is None:
        return MISSING
    work_ns = sum(real["counters"].get(name, 0) * cost_ns
                  for name, cost_ns in simulated["simulated_costs_ns"].items())
    return f"{work_ns / 1e9 / real['seconds']:.1f}"


def render(testbeds: Mapping[str, Testbed], results: Results) -> str:
    headings = [f"{'simulated' if simulated else 'real'}, {depth}" for simulated, depth in HEADINGS]
    return "".join([
        _row(["", "paper", *headings]),
        _row(["---", *["---:"] * (len(headings) + 1)]),
        *(_claim_row(claim, testbeds, results) for claim in CLAIMS),
        _row(["Cores' worth of work that the cost model sees in SCAR's real YCSB run", "", "",
              _calibration(testbeds, results), "", ""])])


def insert(page: str, table: str) -> str:
    """Replaces what lies between the page's markers."""
    before, _, rest = page.partition(BEGIN)
    _, found, after = rest.partition(END)
    if not found:
        raise ReproduceError(f"the page lacks the lines {BEGIN.strip()} and {END.strip()}")
    return f"{before}{BEGIN}\n{table}\n{END}{after}"
