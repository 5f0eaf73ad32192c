"""A release's scard.conf means the same to today's nodes."""

import configparser
import json
import re
import shutil
import urllib.request
from pathlib import Path

import pytest
from harness import STEADY
from rig import PATIENCE_S, run

EVERY_SETTING = Path(__file__).with_name("every-setting.conf")
USERS_TABLES_MAX = 239  # beside "default" and the benchmarks' own


def documented_settings(release):
    """Each is a section's title, with a number or name filled in, and a key."""
    manual = (release.source / "docs/settings.md").read_text()
    settings = [(title.replace("NAME", "t").replace(" N", " 1"), key)
                for title, text in re.findall(r"^## \[(.*?)\](.*?)(?=^## )", manual, re.M | re.S)
                for key in re.findall(r"^\| `(\w+)` \|", text, re.M)]
    assert settings
    return settings


def example(release, node, uncomment):
    """Only what depends on the machine is changed."""
    text = (release.source / "apps/scard/scard.conf").read_text()
    if uncomment:
        text = re.sub(r"^#(?!join|device)(?=\w+ = |\[)", "", text, flags=re.M)
    for old, new in (("\nnode = 1", f"\nnode = {node}"), ("/var/lib/scar", "data"),
                     ("/etc/scar/", "../"), ("eth1", "data0"), ("/usr/local/lib/scar/", "")):
        assert old in text
        text = text.replace(old, new)
    return text


def launch_on(launch, release, build, directory, texts):
    """A cluster whose nodes read these files, with the release's modules beside them."""
    directory.mkdir()
    for node, text in enumerate(texts, 1):
        (directory / f"node{node}.conf").write_text(text)
    for module in release.modules():
        shutil.copy(module, directory)
    wrapper = directory / "scard"
    wrapper.write_text(f"""#!/bin/sh -e
        home=${{2%/*}}
        cp '{directory}'/*.so "$home"
        cp '{directory}'/"${{home##*/}}.conf" "$2"
        exec '{build.program("scard")}' "$@"
    """)
    wrapper.chmod(0o755)
    return launch("--nodes", len(texts), "--keys", "--scard", wrapper)


def refusal(build, path, section, key, value):
    """What scard says of the value, or None if it reads on to the line after."""
    path.write_text(f"[{section}]\n{key} = {value}\nno_such_key = 1\n")
    error = run(build.program("scard"), "--config", path, check=False).stderr
    assert re.search(r"line [23]:", error), error
    return None if "line 3:" in error else error.partition("line 2:")[2]


@pytest.mark.parametrize("uncomment", [False, True], ids=["as it is", "uncommented"])
def test_the_example(launch, release, today, tmp_path, uncomment):
    texts = [example(release, node, uncomment) for node in (1, 2, 3)]
    cluster = launch_on(launch, release, today, tmp_path / "files", texts)
    status = release.scarctl("status")
    assert [status[field] for field in ("protocol", "replicas", "partitions", "lcores")] == [
        "scar", 3, 120, 1]
    release.scarctl("put", "key", "value")
    assert list(cluster.data_dir(1).glob("log/*")), "durability is no longer disk"
    if uncomment:
        release.scarctl("--table", "orders", "put", "key", "value")
        release.scarctl("call", "bank_open", "ann", 1)


def test_the_file_with_every_setting_lacks_none(release):
    parser = configparser.ConfigParser()
    parser.read(EVERY_SETTING)
    keys = {re.sub("[- ]", "_", key) for section in parser.values() for key in section}
    assert {key for _, key in documented_settings(release)} - keys == set()


@pytest.mark.parametrize("nodes", ["today", pytest.param("release", marks=pytest.mark.slow)])
def test_every_setting(launch, release, today, tmp_path, nodes):
    build = today if nodes == "today" else release
    cluster = launch_on(launch, release, build, tmp_path / "files", [EVERY_SETTING.read_text()])
    status = release.scarctl("status")
    assert [status[field] for field in ("protocol", "replicas", "partitions", "lcores")] == [
        "occ", 1, 6, 2]
    assert status["nodes"][0]["management"] == "10.78.0.1:7301"
    assert 256 << 20 < status["counters"]["memory_limit"] <= 512 << 20
    tables = release.scarctl("backup", tmp_path / "backup")["tables"]
    assert {("Orders.v-2", "prefix", 4), ("fixed", "everywhere", 0), ("plain", "hash", 0),
            ("accounts", "hash", 0), ("module_hashed", "hash", 0)} <= {
        (table["name"], table["placement"], table["prefix_size"]) for table in tables}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open("http://10.78.0.1:7391/health", timeout=PATIENCE_S) as page:
        assert json.load(page)["node"] == 1
    cluster.verify()


@pytest.mark.slow
def test_every_choice_and_bound_is_still_accepted(release, today, tmp_path):
    """The release names them when it refuses a value."""
    path = tmp_path / "scard.conf"
    tried = set()
    for section, key in documented_settings(release):
        advice = refusal(release, path, section, key, "?") or "?"
        for value in set(re.findall(r"[\w.:?]*[\w?]", advice)):
            if refusal(release, path, section, key, value) is None:
                assert refusal(today, path, section, key, value) is None, f"{key} = {value}"
                tried.add((key, value))
    assert {key for key, _ in tried} == {key for _, key in documented_settings(release)}
    assert {("protocol", "s2pl"), ("lcores", "32")} <= tried


@pytest.mark.parametrize("nodes", ["today", pytest.param("release", marks=pytest.mark.slow)])
def test_as_many_tables_as_the_release_allowed(launch, release, today, nodes):
    names = [f"t{number}" for number in range(USERS_TABLES_MAX)]
    (today if nodes == "today" else release).found(
        launch, "--nodes", 1, *STEADY,
        *(word for name in names for word in ("--set", f"table {name}.placement=hash")))
    release.scarctl("--table", names[-1], "put", "key", "value")
    assert release.scarctl("--table", names[-1], "get", "key")["value"] == "value"
