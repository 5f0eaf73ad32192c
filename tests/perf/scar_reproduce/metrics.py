"""The figures that are taken from a report of scar-bench's."""

from typing import Any

Report = dict[str, Any]

_PATHS = {
    "txn_per_s": ["txn_per_s"],
    "abort_rate": ["abort_rate"],
    "messages_per_txn": ["messages_per_txn"],
    "local_validation_rate": ["local_validation_rate"],
    "commit_request_p50_us": ["commit_request", "p50_us"],
    "commit_request_p90_us": ["commit_request", "p90_us"],
    "commit_request_p99_us": ["commit_request", "p99_us"],
    "serializable_paper_rate": ["anomalies", "serializable_paper_rate"],
    "serializable_leased_rate": ["anomalies", "serializable_leased_rate"],
}

NAMES = list(_PATHS)


def metric(report: Report, name: str) -> float:
    value: Any = report
    for key in _PATHS[name]:
        value = value[key]
    return float(value)


def commit_request_cdf(report: Report) -> list[tuple[float, float]]:
    """Each latency in microseconds, with the share of transactions that took no longer."""
    histogram = report["commit_request"]
    points = []
    seen = 0
    for bound_us, count in histogram["buckets"]:
        seen += count
        points.append((float(bound_us), seen / histogram["count"]))
    return points
