"""Carries out one command line."""

import json
import os
import shutil
import signal
import sys
from argparse import Namespace
from pathlib import Path

from . import NAME, ClusterError, control, programs, session
from .arguments import build_parser
from .control import Control, Message
from .network import CLIENTS, NETWORKS
from .plan import Plan


def _scard(name: str) -> str:
    """Absolute, since the supervisor may have another directory and PATH."""
    path = shutil.which(name)
    if path is None:
        raise ClusterError(f"--scard: {name} is not a program")
    return os.path.abspath(path)


def _launch(arguments: Namespace) -> Message:
    return {"settings": dict(arguments.settings),
            "scard": _scard(arguments.scard) if arguments.scard else None}


def _plan(arguments: Namespace) -> Plan:
    replicas = arguments.replicas or min(3, arguments.nodes)
    if replicas > arguments.nodes:
        raise ClusterError(f"{replicas} replicas need {replicas} nodes, not {arguments.nodes}")
    return Plan(
        nodes=arguments.nodes,
        replicas=replicas,
        lcores=arguments.lcores,
        pmd=arguments.pmd,
        mtu=arguments.mtu,
        settings=dict(arguments.settings),
        scard=_scard(arguments.scard or programs.find("scard")),
        keys=arguments.keys,
    )


def _command(arguments: Namespace) -> list[str]:
    words: list[str] = arguments.command
    if words[:1] == ["--"]:
        words = words[1:]
    if not words:
        raise ClusterError(f"{arguments.action} needs a command after --")
    return words


def _print_status(status: Message) -> None:
    print(f"{'node':<6}{'state':<10}{'pid':<9}{'address':<18}log")
    for node in status["nodes"]:
        pid = node["pid"] or "-"
        print(f"{node['node']:<6}{node['state']:<10}{pid:<9}{node['address']:<18}{node['log']}")
    faults = status["faults"]
    if faults["loss_percent"]:
        print(f"loss: {faults['loss_percent']:g}%")
    if faults["delay_ms"]:
        print(f"delay: {faults['delay_ms']:g} ms")
    for cut in faults["cuts"]:
        ends = ["clients" if cut[end] == CLIENTS else f"node {cut[end]}" for end in ("from", "to")]
        print(f"cut: {ends[0]} to {ends[1]} on the {cut['network']} network")


def _read_log(cluster: Control, node: int) -> Message:
    path = cluster.request("status", nodes=[node])["nodes"][node - 1]["log"]
    return {"node": node, "log": Path(path).read_text(errors="replace")}


def _act(arguments: Namespace, cluster: Control) -> Message:
    """Returns what --json prints."""
    match arguments.action:
        case "up":
            return session.up(_plan(arguments), control.named_directory(arguments.name))
        case "down":
            session.down(cluster)
            return {}
        case "logs":
            return _read_log(cluster, arguments.node)
        case "stop":
            return session.stop(cluster, arguments.nodes)
        case "kill" | "pause" | "resume":
            return cluster.request(arguments.action, nodes=arguments.nodes)
        case "start":
            return cluster.request("start", nodes=arguments.nodes, wipe=arguments.wipe,
                                   **_launch(arguments))
        case "add":
            added: Message = cluster.request("add", **_launch(arguments))["nodes"][-1]
            return added
        case "isolate":
            networks = [arguments.network] if arguments.network else list(NETWORKS)
            return cluster.request("isolate", nodes=arguments.nodes, peers=arguments.peers,
                                   networks=networks, direction=arguments.direction)
        case "loss":
            return cluster.request("loss", percent=arguments.percent)
        case "delay":
            return cluster.request("delay", delay_ms=arguments.delay_ms)
        case _:
            return cluster.request(arguments.action)


def _dispatch(arguments: Namespace) -> int:
    if arguments.version:
        print(f"{NAME} {programs.version()}")
        return 0
    if arguments.action == "run":
        command = _command(arguments)
        return session.run(_plan(arguments), command)
    cluster = Control(control.chosen_directory(arguments.name))
    if arguments.action == "exec":
        session.execute(cluster, _command(arguments))

    result = _act(arguments, cluster)
    if arguments.json:
        print(json.dumps(result))
    elif arguments.action == "status":
        _print_status(result)
    elif arguments.action == "add":
        print(result["node"], result["address"], result["management"])
    elif arguments.action == "logs":
        print(result["log"], end="")
    elif arguments.action == "up":
        name = f" --name {arguments.name}" if arguments.name else ""
        print(f"The cluster is up. Use it with `{NAME} exec{name} -- scarctl`, "
              f"and end it with `{NAME} down{name}`.", file=sys.stderr)
    return 0


def main(words: list[str]) -> int:
    parser = build_parser()
    arguments = parser.parse_args(words)
    if arguments.action is None and not arguments.version:
        parser.error("name an action; --help lists them")
    # Unwinding waits for the cluster to be gone before the script is.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        return _dispatch(arguments)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
    except (ClusterError, OSError) as error:
        print(f"cluster: {error}", file=sys.stderr)
        return 1
