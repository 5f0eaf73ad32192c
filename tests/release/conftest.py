"""The set-up of tests on real nodes, as in tests/cluster."""

from harness import (launch, pytest_configure,  # noqa: F401 (pytest finds them)
                     pytest_runtest_makereport)
