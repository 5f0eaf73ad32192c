"""The names that users' programs and scripts rely on. Each list comes from the release itself."""

import json
import os
import re

import pytest
from rig import run

PROGRAMS = ("scard", "scarctl", "scar-bench", "scar-resp")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


def manual(release):
    pages = [release.source / "README.md", *release.source.glob("docs/*.md"),
             *release.source.glob("docs/man/*")]
    return "\n".join(page.read_text() for page in pages)


def help_of(*command):
    return run(*command, "--help").stdout


def flags(text):
    return set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", text))


def commands(text):
    """The words that begin the entries of a list, such as scarctl's commands."""
    return set(re.findall(r"^ {2,4}([a-z]+)(?= [A-Z\[]|  )", text, re.M))


def lost_from_help(old, new):
    assert "usage" in old.lower()
    return (flags(old) - flags(new)) | (commands(old) - set(re.findall(r"\w+", new)))


def accepts_the_same_calls(old, new):
    """Each is a list of name, kind and default."""
    in_order = [parameter for parameter in old if parameter[1] in POSITIONAL]
    added = [parameter for parameter in new if parameter not in old]
    return (new[:len(in_order)] == in_order and all(parameter in new for parameter in old)
            and all(default is not None or kind.startswith("VAR") for _, kind, default in added))


def test_pythons_names_and_signatures(release, today):
    old, new = (json.loads(run(*build.python_command("describe", build)).stdout)
                for build in (release, today))
    assert "Database.get" in old
    assert old.keys() - new.keys() == set()
    for name, facts in old.items():
        assert set(facts.get("bases", [])) <= set(new[name].get("bases", [])), name
        if "parameters" in facts:
            assert accepts_the_same_calls(facts["parameters"], new[name]["parameters"]), name


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_programs_flags_and_commands(release, today, name):
    assert lost_from_help(help_of(release.program(name)), help_of(today.program(name))) == set()


def test_the_scripts_flags_and_commands(release, today):
    scripts = [path.relative_to(release.source) for path in release.source.glob("scripts/*")
               if path.is_file() and os.access(path, os.X_OK) and
               f"scripts/{path.name}" in manual(release)]
    assert scripts
    for script in scripts:
        old = help_of(release.source / script)
        assert lost_from_help(old, help_of(today.source / script)) == set(), script


@pytest.mark.slow
def test_the_flags_of_the_cluster_scripts_actions(release, today):
    old, new = (build.source / "scripts/cluster" for build in (release, today))
    actions = commands(help_of(old))
    assert "run" in actions
    for action in actions:
        assert flags(help_of(old, action)) - flags(help_of(new, action)) == set(), action


def test_the_manuals_files_are_where_it_says(release, today):
    paths = {path.rstrip(".") for path in re.findall(
        r"(?:scripts|examples|monitoring|tests/breakages)/[\w./-]+", manual(release))}
    paths = {path for path in paths if (release.source / path).exists()}
    assert "scripts/cluster" in paths
    assert {path for path in paths if not (today.source / path).exists()} == set()


def test_the_manuals_programs_are_built_where_it_says(release, today):
    """The build need not have made them yet."""
    paths = set(re.findall(r"\bbuild/([\w/-]+)", manual(release)))
    assert "tests/sim/perf/scar-sim-bench" in paths
    targets = run("ninja", "-C", today.directory, "-t", "targets", "all").stdout
    built = {today.directory / line.rpartition(": ")[0] for line in targets.splitlines()}
    built |= {target.parent for target in built}
    assert {path for path in paths if (today.directory / path).resolve() not in built} == set()


def test_the_manuals_compiler_commands(release, today, tmp_path):
    for entry in today.source.iterdir():
        if entry.name != "build":
            (tmp_path / entry.name).symlink_to(entry)
    (tmp_path / "build").symlink_to(today.directory)
    (tmp_path / "example.c").write_text(re.search(r"```c\n(#include.*?)```", (
        release.source / "docs/clients.md").read_text(), re.S)[1])
    lines = re.findall(r"^cc .* -I.*", manual(release), re.M)
    assert any("-I txn" in line for line in lines) and any("-Iclient" in line for line in lines)
    for line in lines:
        run("sh", "-c", line, cwd=tmp_path)
