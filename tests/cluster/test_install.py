"""What `meson install` lays down works without the checkout, and the README's commands run."""

import os
import pathlib
import re
import socket
import subprocess

import links
import pytest

CHECKOUT = pathlib.Path(__file__).resolve().parents[2]


def output_of(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120,
                          **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The prefix, and an environment that knows nothing else."""
    root = tmp_path_factory.mktemp("installed")
    output_of("meson", "install", "-C", os.environ["SCAR_BUILD"], "--no-rebuild", "--destdir", root)
    prefix = root / "usr/local"
    library = next(prefix.rglob("libscar.so.1")).parent
    return prefix, {
        "PATH": f"{prefix}/bin:/usr/bin:/bin",
        "LD_LIBRARY_PATH": str(library),
        "PYTHONPATH": str(next(root.rglob("py.typed")).parents[1]),
        "PKG_CONFIG_PATH": str(library / "pkgconfig"),
        "PKG_CONFIG_SYSROOT_DIR": str(root),
    }


def test_the_installed_programs_run_a_cluster_and_a_benchmark(installed):
    script = ("scar-bench ycsb --keys 1000 --seconds 0.2 --warmup 0 -q && scarctl put k hello && "
              "python3 -c 'import scar; print(scar.connect().get(b\"k\"))'")
    output = output_of("scar-cluster", "run", "--", "sh", "-c", script, env=installed[1], cwd="/")
    assert output.endswith("b'hello'\n")


def test_a_program_builds_with_pkg_config(installed, tmp_path):
    (tmp_path / "a.c").write_text("#include <scar.h>\n#include <scar_procedure.h>\n"
                                  "#include <stdio.h>\nint main(void) { puts(scar_version()); }\n")
    output = output_of("sh", "-c", "cc a.c $(pkg-config --cflags --libs scar) && ./a.out && "
                       "pkg-config --modversion scar", env=installed[1], cwd=tmp_path)
    assert len(output.split()) == 2 and len(set(output.split())) == 1


@pytest.mark.parametrize("line, expected", [
    ("scarctl ver", "verify"), ("scarctl --clu", "--cluster"), ("scar-bench tp", "tpcc"),
    ("scard --che", "--check"), ("scar-cluster iso", "isolate"), ("scar-cluster up --pm", "--pmd"),
    ("scar-resp --lis", "--listen"),
])
def test_completion(installed, line, expected):
    words = line.split()
    script = (f". {installed[0]}/share/bash-completion/completions/{words[0]}; "
              f"COMP_WORDS=({line}); COMP_CWORD={len(words) - 1}; "
              f'_scar {words[0]} {words[-1]} {words[-2]}; echo "${{COMPREPLY[@]}}"')
    assert output_of("bash", "-c", script, env=installed[1]).split() == [expected]


def test_every_command_of_scarctl_is_in_its_man_page(installed):
    commands = set(re.findall(r"^  ([a-z]+) ", output_of("scarctl", "--help"), re.MULTILINE))
    page = (installed[0] / "share/man/man1/scarctl.1").read_text()
    assert "verify" in commands
    assert [name for name in commands if f"\\fB{name}\\fR" not in page] == []


def test_scard_tells_systemd_when_it_is_ready(launch, tmp_path, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path / "notify"))
        manager.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "notify"))
        launch("--nodes", "1")
        assert manager.recv(100) == b"READY=1"


def test_the_readme_keeps_a_cluster(tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (CHECKOUT / "README.md").read_text(), re.DOTALL)
    script = next(block for block in blocks if "cluster up" in block)
    script = script.replace("scripts/cluster ", f"scripts/cluster --name readme-{os.getpid()} ")
    down = script.splitlines()[-1]
    output = output_of("sh", "-ec", f"trap '{down} 2>/dev/null || true' EXIT\n{script}",
                       cwd=CHECKOUT)
    assert output.endswith("hello\nb'hello'\n")


def test_every_link_in_the_installed_manual_leads_somewhere(installed):
    manual = installed[0] / "share/doc/scar"
    assert {page.name for page in CHECKOUT.glob("docs/*.md")} | {"README.md"} <= {
        page.name for page in links.pages(manual)}
    assert links.dead(manual) == []


def test_the_man_pages_name_installed_files(installed):
    named = {path for page in CHECKOUT.glob("docs/man/*.scd")
             for path in re.findall(r"_/usr/(share/[\w/.-]+)_", page.read_text())}
    assert "share/doc/scar/docs/settings.md" in named
    assert [path for path in named if not (installed[0] / path).exists()] == []
