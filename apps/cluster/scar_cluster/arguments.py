"""The command line's grammar."""

import argparse
import re
from collections.abc import Callable
from typing import TypeVar

from . import NAME
from .network import NETWORKS
from .plan import DEVICES, LCORES_MAX, NODES_MAX

DESCRIPTION = """\
Runs a SCAR cluster on this machine, in network namespaces of its own. It needs no hugepages, and
no root where user namespaces are allowed. Nodes count from 1."""

EPILOG = f"""\
examples:
  {NAME} run -- scar-bench ycsb
  {NAME} run --nodes 5 -- sh -c '{NAME} kill 2; scarctl status'
  {NAME} up --set memory=512M; {NAME} exec -- scarctl; {NAME} down

The programs come from $SCAR_BUILD, or else build/, or else PATH."""

Number = TypeVar("Number", int, float)


def _between(kind: Callable[[str], Number], low: int, high: int) -> Callable[[str], Number]:
    def parse(text: str) -> Number:
        try:
            if low <= kind(text) <= high:
                return kind(text)
        except ValueError:
            pass
        noun = "whole number" if kind is int else "number"
        raise argparse.ArgumentTypeError(f"{text!r} is not a {noun} from {low} to {high}")

    return parse


def _percent(text: str) -> float:
    return _between(float, 0, 100)(text.removesuffix("%"))


def _milliseconds(text: str) -> float:
    return _between(float, 0, 10_000)(text.removesuffix("ms"))


def _setting(text: str) -> tuple[str, str]:
    match = re.fullmatch(r" *(?:([\w .-]+)\.)?([\w-]+) *=([^\r\n]*)", text)
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE on one line")
    section, key, value = match.groups()
    prefix = "" if section in (None, "scar") else f"{section}."
    return prefix + key.lower(), value.strip()


_node = _between(int, 1, NODES_MAX)


def _add_settings(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument("--set", dest="settings", metavar="KEY=VALUE", type=_setting,
                        action="append", default=[], help=f"{purpose}; repeatable")


def _add_launch(parser: argparse.ArgumentParser) -> None:
    _add_settings(parser, "a setting for this start alone")
    parser.add_argument("--scard", metavar="FILE",
                        help="another build of scard, or a wrapper, for this start alone")


def _add_plan(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--nodes", metavar="N", type=_node, default=3, help="default: 3")
    parser.add_argument("--replicas", metavar="R", type=_node, help="default: 3, at most N")
    parser.add_argument("--lcores", metavar="L", type=_between(int, 1, LCORES_MAX), default=1,
                        help="on each node; default: 1")
    parser.add_argument("--pmd", choices=DEVICES, default="af_packet",
                        help="the DPDK driver; default: af_packet; af_xdp needs root")
    _add_settings(parser, "any node setting, or SECTION.KEY=VALUE outside [scar]")
    parser.add_argument("--mtu", metavar="BYTES", type=_between(int, 576, 9000), default=1500,
                        help="of the networks; default: 1500")
    parser.add_argument("--keys", action="store_true",
                        help="authenticate everything; commands get the admin key")
    parser.add_argument("--scard", metavar="FILE", help="another build of scard, or a wrapper")


def _add_isolation(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--from", dest="peers", metavar="M", type=_node, nargs="+", default=[],
                        help="only from these nodes; default: from all nodes and clients")
    parser.add_argument("--network", choices=NETWORKS, help="only on this network")
    parser.add_argument("--direction", choices=("in", "out", "both"), default="both",
                        help="drop what the node receives, what it sends, or both (the default)")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=NAME, description=DESCRIPTION, epilog=EPILOG,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--version", action="store_true", help="print the version")
    parser.add_argument("--json", action="store_true", help="print the cluster's status as JSON")
    parser.add_argument("--name", help="which cluster, if several are up")
    actions = parser.add_subparsers(dest="action", metavar="ACTION")

    def add(name: str, purpose: str, operand: str = "") -> argparse.ArgumentParser:
        action = actions.add_parser(name, help=purpose, description=purpose)
        # These two may also follow the action.
        if name != "run":
            action.add_argument("--name", default=argparse.SUPPRESS,
                                help="which cluster, if several are up")
        if operand == "command":
            action.add_argument("command", metavar="-- COMMAND...", nargs=argparse.REMAINDER)
        else:
            action.add_argument("--json", action="store_true", default=argparse.SUPPRESS,
                                help="print one JSON object")
        if operand == "nodes":
            action.add_argument("nodes", metavar="N", type=_node, nargs="+")
        return action

    _add_plan(add("run", "run a command in a throwaway cluster; exit with its status", "command"))
    _add_plan(add("up", "start a cluster and leave it running"))
    add("exec", "run a command in the cluster that is up", "command")
    add("down", "remove the cluster, its data, and the commands still running in it")
    add("status", "show the nodes' processes and the faults that are on")
    add("logs", "print a node's log").add_argument("node", metavar="N", type=_node)
    add("kill", "end nodes with SIGKILL", "nodes")
    add("stop", "end nodes with SIGTERM, and wait for them to exit", "nodes")
    start = add("start", "launch nodes again, without waiting for them to join", "nodes")
    _add_launch(start)
    start.add_argument("--wipe", action="store_true", help="empty the data directory first")
    _add_launch(add("add", "launch one more node, with join = on, and print the operands for "
                           "`scarctl node add`"))
    add("pause", "freeze nodes with SIGSTOP", "nodes")
    add("resume", "let paused nodes go on", "nodes")
    _add_isolation(add("isolate", "cut nodes off", "nodes"))
    loss = add("loss", "drop this share of the data network's frames, the clients' too")
    loss.add_argument("percent", metavar="PERCENT", type=_percent)
    delay = add("delay", "hold each frame on the data network this long; a round trip has two")
    delay.add_argument("delay_ms", metavar="MS", type=_milliseconds)
    add("heal", "end all isolation, loss and delay")
    return parser
