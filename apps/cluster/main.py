#!/usr/bin/python3
"""The installed scar-cluster, which lies beside its package. A checkout has scripts/cluster."""

import sys

from scar_cluster.cli import main

sys.exit(main(sys.argv[1:]))
