"""scarctl top."""

import contextlib
import json
import os
import pty
import subprocess

import pytest
from rig import NO_SLACK, PATIENCE_S, run


@contextlib.contextmanager
def watching():
    """Yields the frames, once top has a status to compare the next with."""
    command = ["timeout", str(2 * PATIENCE_S), "scarctl", "top", "--json", "--count", "0",
               "--interval", "0.1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as top:
        try:
            frames = map(json.loads, top.stdout)
            next(frame for frame in frames if frame["healthy"])
            yield frames
        finally:
            top.terminate()


def test_rates_add_up_to_what_was_done(db):
    with watching() as frames:
        for number in range(40):
            db.put(f"key {number}", b"v")
        seen = 0
        while seen < 40:
            frame = next(frames)
            rate = frame["per_second"]["committed"]
            seen += round(rate * frame["seconds"])
            assert rate == pytest.approx(sum(n["per_second"]["committed"] for n in frame["nodes"]))
            assert rate == pytest.approx(sum(p["committed"] for p in frame["procedures"].values()))
            assert rate == 0 or 0 < frame["p50_us"] <= frame["p99_us"]
    assert seen == 40


def test_json_is_one_object_unless_counted(cluster):
    assert len(cluster.scarctl("top", "--interval", 0.1)["nodes"]) == 3


def test_a_pipe_gets_plain_frames(cluster):
    text = run("scarctl", "top", "--count", 2, "--interval", 0.1).stdout
    assert text.count("healthy") == 2 and text.count(" serving ") == 6
    assert "\x1b" not in text and max(map(len, text.splitlines())) <= 80


def test_a_terminal_is_redrawn(cluster):
    ours, theirs = pty.openpty()
    subprocess.run(["scarctl", "top", "--count", "1", "--interval", "0.1"], stdout=theirs,
                   env=os.environ | {"TERM": "vt100"}, check=True, timeout=PATIENCE_S)
    assert os.read(ours, 4096).startswith(b"\x1b[H")
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize("words", ["top --count -1", "top --interval 0", "status --count 1",
                                   "--interval 1"])
def test_bad_options_are_named(words):
    result = run("scarctl", *words.split(), check=False)
    assert result.returncode == 2
    assert next(word for word in words.split() if word.startswith("--")) in result.stderr


def test_it_outlasts_the_cluster_and_a_restart(launch):
    cluster = launch("--nodes", 1, "--set", "durability=disk", *NO_SLACK)
    run("scarctl", "put", "k", "v")
    with watching() as frames:
        cluster.do("kill", 1)
        assert next(frame for frame in frames if not frame["serving"])["reason"]
        cluster.do("start", 1)
        frame = next(f for f in frames if f["healthy"] and "per_second" in f["nodes"][0])
    assert frame["nodes"][0]["rows"] == 1 and frame["per_second"]["committed"] == 0
