"""The experiments of the SCAR paper. docs/paper.md describes the method.

experiments.py says what to run, and testbeds.py on what. runner.py makes the runs, and results.py
keeps their reports. The plots, the CSV files and the table are all made from those reports.
"""


class ReproduceError(Exception):
    """A failure whose message is meant for the user."""
