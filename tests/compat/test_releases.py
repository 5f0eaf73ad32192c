"""How releases are built."""

import pytest
import releases
from releases import RELEASES, BuildError, Release


@pytest.mark.parametrize("entry", RELEASES, ids=lambda entry: entry.version)
def test_a_commit_is_the_release_that_the_table_says(make, entry):
    assert make(entry).version == entry.version


def test_a_missing_commit_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setattr(releases, "CACHE", tmp_path)
    missing = Release("9.9.9", "f" * 40)
    with pytest.raises(BuildError, match="git fetch --unshallow"):
        missing.make()
    assert not missing.source.exists()


@pytest.mark.parametrize("libraft, has_nodes", [("0.15.0", True), ("0.22.1", False),
                                                ("1.0.0", False)])
def test_librafts_version_decides_whether_there_are_nodes(monkeypatch, tmp_path, libraft,
                                                          has_nodes):
    (tmp_path / "raft.pc").write_text(f"Name: raft\nDescription: raft\nVersion: {libraft}\n")
    monkeypatch.setenv("PKG_CONFIG_PATH", str(tmp_path))
    reason = RELEASES[0].why_no_nodes()
    assert reason is None if has_nodes else f"libraft {libraft}" in reason
