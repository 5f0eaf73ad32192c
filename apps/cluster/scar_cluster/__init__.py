"""A SCAR cluster on one machine.

Each cluster has one supervisor process, which owns its namespaces, nodes and directory, and
removes them all when it ends. Every command is a request to it over a socket in that directory.
"""

import sys

# It is installed under another name.
NAME = "scar-cluster" if sys.argv[0].endswith("scar-cluster") else "scripts/cluster"


class ClusterError(Exception):
    """A failure whose message is meant for the user."""
