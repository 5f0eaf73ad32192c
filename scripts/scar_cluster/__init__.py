"""A SCAR cluster on one machine.

Each cluster has one supervisor process, which owns its namespaces, nodes and directory, and
removes them all when it ends. Every command is a request to it over a socket in that directory.
"""


class ClusterError(Exception):
    """A failure whose message is meant for the user."""
