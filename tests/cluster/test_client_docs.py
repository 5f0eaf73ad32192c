"""The examples of docs/clients.md and docs/scarctl.md, and what libscar.so exports to them."""

import re
import sys

from clients import BUILD
from rig import run
from scar_cluster.programs import CHECKOUT


def examples(page, language):
    """Each is its source, and the text that follows."""
    text = (CHECKOUT / "docs" / page).read_text()
    found = re.findall(rf"^```{language}\n(.*?)^```\n\n([^\n]*)", text, re.DOTALL | re.MULTILINE)
    assert found
    return found


def test_python(cluster):
    for source, _ in examples("clients.md", "python"):
        run(sys.executable, "-c", source)
    assert cluster.connect().get_many([b"alice", b"bob", b"carol"]) == [b"70", None, b"50"]


def test_c(cluster, tmp_path):
    for source, text in examples("clients.md", "c"):
        run("cc", "-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-xc", "-",
            f"-I{CHECKOUT}/client", f"-L{BUILD}/client", f"-Wl,-rpath,{BUILD}/client", "-lscar",
            "-o", tmp_path / "example", input=source)
        assert text.startswith(f"It prints `{run(tmp_path / 'example').stdout.strip()}`")


def test_the_shell(cluster):
    for session, _ in examples("scarctl.md", "console"):
        typed = re.findall(r"^scar\*?> (.*)", session, re.MULTILINE)
        shown = re.sub(r"^scar\*?> .*\n", "", session, flags=re.MULTILINE)
        assert run("scarctl", input="\n".join(typed)).stdout == shown


def test_the_library_exports_its_header_and_nothing_else():
    header = (CHECKOUT / "client/scar.h").read_text()
    declared = re.findall(r"^SCAR_API[^(]*\b(scar_\w+)\(", header, re.MULTILINE)
    symbols = run("nm", "--dynamic", "--defined-only", BUILD / "client/libscar.so").stdout
    assert sorted(re.findall(r" [A-Z] (\w+)@@SCAR_", symbols)) == sorted(declared)
    assert len(re.findall(r" [B-Z] ", symbols)) == len(declared)


def test_both_public_headers_fit_in_one_program():
    run("cc", "-std=c99", "-Wpedantic", "-Werror", "-fsyntax-only", "-xc", "-",
        f"-I{CHECKOUT}/client", f"-I{CHECKOUT}/txn",
        input="#include <scar.h>\n#include <scar_procedure.h>\n")
