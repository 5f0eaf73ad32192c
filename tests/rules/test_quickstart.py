"""scripts/quickstart installs on Debian 12 and 13, and elsewhere says what it needs."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
UBUNTU = 'ID=ubuntu\nID_LIKE=debian\nVERSION_ID="24.04"\nPRETTY_NAME="Ubuntu 24.04 LTS"\n'
TOOLS = ["cc", "ninja", "scdoc", "unshare", "ip", "nft", "ethtool"]


def libraries_of_the_build():
    files = [path for top in ROOT.iterdir() if not top.name.startswith(("build", "."))
             for path in top.rglob("meson.build")]
    text = "".join(path.read_text() for path in [ROOT / "meson.build", *files])
    return sorted(set(re.findall(r"\bdependency\('([^']+)'", text)) - {"threads", "dl"})


class System:
    """A made-up system that has all that SCAR needs, where the other scripts only take notes."""

    def __init__(self, root):
        self.root = root
        for folder in ["base", "bin", "sbin", "scripts", "libraries"]:
            (root / folder).mkdir()
        shutil.copy(ROOT / "base/script.sh", root / "base")
        script = (ROOT / "scripts/quickstart").read_text()
        for real, made_up in [("/etc/os-release", "os-release"), ("/usr/sbin:/sbin", "sbin"),
                              ("/usr/bin/python3 --", "bin/python3 --")]:
            assert real in script
            script = script.replace(real, f"{root}/{made_up}")
        (root / "scripts/quickstart").write_text(script)
        (root / "os-release").write_text(UBUNTU)

        for name in ["install-packages", "build", "cluster"]:
            self.program(f"scripts/{name}", f"echo {name} >>{root}/notes")
        for name in ["cat", "dirname", "pkg-config"]:
            (root / "bin" / name).symlink_to(shutil.which(name))
        for name in [*TOOLS, "dpkg-query"]:
            self.program(f"bin/{name}", "true")
        for name in libraries_of_the_build():
            self.set_version(name, "1.0")
        for name, version in [("libdpdk", "24.11.3"), ("raft", "0.22.1"), ("meson", "1.3.2"),
                              ("python3", "Python 3.12.3")]:
            self.set_version(name, version)

    def program(self, path, body):
        (self.root / path).write_text(f"#!/bin/sh\n{body}\n")
        (self.root / path).chmod(0o755)

    def set_version(self, name, version):
        if name in ("meson", "python3"):
            self.program(f"bin/{name}", f"echo {version}")
        else:
            (self.root / f"libraries/{name}.pc").write_text(
                f"Name: {name}\nDescription: made up\nVersion: {version}\n")

    def quickstart(self):
        """Returns the lines that say what is missing, and the scripts that ran."""
        notes = self.root / "notes"
        notes.write_text("")
        done = subprocess.run(
            [shutil.which("bash"), self.root / "scripts/quickstart"], capture_output=True,
            text=True, timeout=120,
            env={"PATH": self.root / "bin", "PKG_CONFIG_LIBDIR": self.root / "libraries"})
        self.output = done.stdout
        missing = re.findall(r"^  MISSING  (.*)", done.stdout, re.MULTILINE)
        complaint = "quickstart: provide what is marked MISSING, and run this again\n"
        assert (done.returncode, done.stderr) == ((1, complaint) if missing else (0, ""))
        return missing, notes.read_text().split()

    def lacks(self):
        """The one thing that is missing. Nothing may have been built."""
        missing, ran = self.quickstart()
        assert len(missing) == 1 and ran == []
        return missing[0]


@pytest.fixture
def system(tmp_path):
    return System(tmp_path)


@pytest.mark.parametrize("release", [12, 13])
def test_debian_gets_its_packages_and_no_other_check(system, release):
    (system.root / "os-release").write_text(f'ID=debian\nVERSION_ID="{release}"\n')
    (system.root / "bin/meson").unlink()
    assert system.quickstart() == ([], ["install-packages", "build", "cluster"])
    assert "needs" not in system.output


@pytest.mark.parametrize("release, name", [
    (UBUNTU, "Ubuntu 24.04 LTS"),
    ('ID=debian\nVERSION_ID="11"\nPRETTY_NAME="Debian 11"\n', "Debian 11"),
    ('ID=debian\nPRETTY_NAME="Debian sid"\n', "Debian sid"),
    ("ID=other\nVERSION_ID=12\n", "This system"),
    (None, "This system"),
])
def test_another_system_that_has_it_all_goes_on_and_installs_nothing(system, release, name):
    (system.root / "os-release").unlink()
    if release is not None:
        (system.root / "os-release").write_text(release)
    assert system.quickstart() == ([], ["build", "cluster"])
    assert f"{name} is not Debian 12 or 13" in system.output


@pytest.mark.parametrize("tool, named", [
    ("cc", "a C compiler"), ("meson", "meson 1.0"), ("ninja", "ninja"), ("scdoc", "scdoc"),
    ("python3", "Python 3.11"), ("ip", "iproute2"), ("nft", "nftables"), ("ethtool", "ethtool"),
    ("unshare", "unshare"),
])
def test_a_missing_tool_is_named(system, tool, named):
    (system.root / "bin" / tool).unlink()
    assert named in system.lacks()


@pytest.mark.parametrize("library", libraries_of_the_build())
def test_each_library_of_the_build_is_asked_for(system, library):
    (system.root / f"libraries/{library}.pc").unlink()
    assert library.removeprefix("lib") in system.lacks().lower()


def test_all_that_is_missing_is_named_at_once(system):
    for tool in [*TOOLS, "meson", "python3", "pkg-config"]:
        (system.root / "bin" / tool).unlink()
    missing, ran = system.quickstart()
    assert "pkg-config" in missing and "  found  " not in system.output and ran == []


@pytest.mark.parametrize("name, wanted, good, bad", [
    ("libdpdk", "DPDK 22.11 or 24.11", ["22.11.0", "24.11.10"], ["21.11.6", "23.11.0", "24.07.0"]),
    ("raft", "libraft 0.15, or 0.22.1 or later", ["0.15.0", "0.22.1", "0.22.10", "0.23.0"],
     ["0.11.3", "0.18.1", "0.22.0"]),
    ("meson", "meson 1.0 or later", ["1.0.0", "1.10.1"], ["0.61.2"]),
    ("python3", "Python 3.11 or later", ["3.11.2", "3.14.0rc1"], ["3.9.2", "3.10.12"]),
])
def test_a_wrong_version_is_named_beside_those_that_work(system, name, wanted, good, bad):
    for version in good:
        system.set_version(name, version)
        assert system.quickstart() == ([], ["build", "cluster"])
    for version in bad:
        system.set_version(name, version)
        assert re.fullmatch(rf"{wanted}.* \(this is {version}\)", system.lacks())


def test_network_tools_may_be_off_the_users_path(system):
    (system.root / "bin/nft").rename(system.root / "sbin/nft")
    assert system.quickstart() == ([], ["build", "cluster"])


def test_a_user_needs_user_namespaces(system):
    system.program("bin/unshare", '[ "$1" = --user ]')
    assert system.quickstart() == ([], ["build", "cluster"])
    system.program("bin/unshare", "echo Operation not permitted >&2; false")
    assert "user namespaces" in system.lacks()
