"""Prints how many tests of a JUnit report passed, failed and were skipped: none if it is absent."""

import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree


def outcome(case: ElementTree.Element) -> str:
    tags = {child.tag for child in case}
    if tags & {"failure", "error"}:
        return "failed"
    return "skipped" if "skipped" in tags else "passed"


report = Path(sys.argv[1])
cases = ElementTree.parse(report).findall(".//testcase") if report.exists() else []
counts = Counter(map(outcome, cases))
print(counts["passed"], counts["failed"], counts["skipped"])
