"""Which build's clients meet which build's nodes."""

from typing import NamedTuple

import pytest
from builds import Build

OLD_CLIENTS = "old clients, new nodes, keys"
OLD_CLIENTS_INSECURE = "old clients, new nodes, insecure"
OLD_NODES = "new clients, old nodes, keys"
OLD_NODES_INSECURE = "new clients, old nodes, insecure"
# It shows that the tests ask for nothing that the release did not offer.
ALL_OLD = "old clients, old nodes, keys"


class Pairing(NamedTuple):
    clients: Build
    nodes: Build
    libraries: list[Build]  # whose libscar the clients' programs run with
    options: tuple

    @classmethod
    def named(cls, name, release, today):
        """Any nodes have the release's modules."""
        clients = release if "old clients" in name else today
        nodes = release if "old nodes" in name else today
        keys = ("--keys",) if "keys" in name else ()
        libraries = [release, today] if nodes is today else [clients]
        return cls(clients, nodes, libraries, (*keys, *release.with_modules()))

    def found(self, launch, *options):
        return self.nodes.found(launch, *self.options, *options)


def every_pairing(*quick):
    """Marks a test to run with each, which is slow for all but those given."""
    names = (OLD_CLIENTS, OLD_CLIENTS_INSECURE, OLD_NODES, OLD_NODES_INSECURE, ALL_OLD)
    return pytest.mark.parametrize(
        "pairing", [pytest.param(name, marks=[] if name in quick else pytest.mark.slow)
                    for name in names], indirect=True, scope="module")
