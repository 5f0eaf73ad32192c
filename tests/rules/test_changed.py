"""Which files the quick tier gives clang-tidy."""

import os
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[1] / "stages/changed.py"
FILES = {"a/one.c": '#include "a/near.h"\n', "a/near.h": '#include "b/far.h"\n', "b/far.h": "",
         "b/two.c": "", "b/three.c": "", ".clang-tidy": ""}
SOURCES = ["a/one.c", "b/two.c", "b/three.c"]


@pytest.fixture
def tree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SCAR_BASE", raising=False)
    subprocess.run(["git", "init", "--quiet"], check=True)
    commit("2020-01-01", FILES)


def commit(day, files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    subprocess.run(["git", "add", "."], check=True)
    subprocess.run(["git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit",
                    "--quiet", "--no-gpg-sign", "-m", day],
                   env=os.environ | {"GIT_COMMITTER_DATE": f"{day}T12:00:00Z"}, check=True)


def chosen():
    return subprocess.check_output(["/usr/bin/python3", SCRIPT, *SOURCES], text=True).split()


def test_a_header_reaches_those_that_include_it(tree, monkeypatch):
    commit("2020-02-01", {"b/two.c": "\n"})
    commit("2020-03-01", {"b/far.h": "\n"})
    assert chosen() == ["a/one.c"]
    Path("b/three.c").write_text("\n")
    assert chosen() == ["a/one.c", "b/three.c"]
    monkeypatch.setenv("SCAR_BASE", "HEAD~2")
    assert chosen() == SOURCES


def test_in_doubt_it_is_everything(tree, monkeypatch):
    assert chosen() == SOURCES
    commit("2020-02-01", {"b/two.c": "\n"})
    monkeypatch.setenv("SCAR_BASE", "no-such-commit")
    assert chosen() == SOURCES
    monkeypatch.setenv("SCAR_BASE", "HEAD")
    assert chosen() == []
    Path(".clang-tidy").write_text("\n")
    assert chosen() == SOURCES
