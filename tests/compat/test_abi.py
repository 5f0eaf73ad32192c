"""What compiled programs and modules rely on: libscar's ABI, the headers, and scard's exports."""

import re
import shutil

import pytest
from builds import Build, symbols
from headers import Header
from rig import run

CLIENT, PROCEDURE = "client/scar.h", "txn/scar_procedure.h"
ABIDIFF_CHANGE = 4  # in its exit status. The lower bits are its own errors.


def edited(build, directory, header, old, new):
    """A build that has nothing but one header, changed."""
    text = (build.source / header).read_text()
    assert old in text
    (directory / header).parent.mkdir(parents=True)
    (directory / header).write_text(text.replace(old, new, 1))
    return Build(directory, directory, directory)


def with_empty_library(build):
    """Gives an edited build the libscar that its header declares, with functions that trap."""
    header = Header(build, CLIENT)
    source, versions = build.scratch / "library.c", build.scratch / "library.map"
    source.write_text(f'#include "{header.path}"\n' + "".join(
        f"{prototype} {{ __builtin_trap(); }}\n" for prototype in header.functions.values()))
    versions.write_text("SCAR_1 { global: scar_*; };")
    run("cc", "-g", "-shared", "-fPIC", "-Wl,-soname,libscar.so.1",
        f"-Wl,--version-script={versions}", "-o", build.library, source)
    return build


def abi_breaks(old, new, directory):
    """abidiff's report, or "". Types that scar.h does not define are private.

    Told that a structure has grown, abidiff overlooks its other changes. header_breaks() does not.
    """
    header, later = Header(old, CLIENT), Header(new, CLIENT)
    growth = directory / "growth.abignore"
    growth.write_text("".join(
        f"[suppress_type]\nname = {name}\nhas_data_member_inserted_at = end\n"
        "has_size_change = yes\n"  # abidiff 2.6 needs it, and 2.2 ignores it
        for name in header.structures
        if header.may_grow(name) and len(later.fields(name)) > len(header.fields(name))))
    for side, build in (("old", old), ("new", new)):
        (directory / side).mkdir()
        shutil.copy(build.source / CLIENT, directory / side)
    result = run("abidiff", "--no-default-suppression", "--fail-no-debug-info", "--no-added-syms",
                 "--suppressions", growth, "--headers-dir1", directory / "old",
                 "--headers-dir2", directory / "new", old.library, new.library, check=False)
    assert result.returncode % ABIDIFF_CHANGE == 0, result.stdout + result.stderr
    return result.stdout if result.returncode else ""


def constant_claims(old):
    for name, value in old.macros.items():
        yield f"#ifndef {name}\n#error {name} is gone\n#endif"
        if re.fullmatch(r"\(?-?\d\w*\)?", value.strip()):
            # A later ABI is loaded beside the release's, as the tests of its modules show.
            relation = ">=" if name == "SCAR_PROCEDURE_ABI" else "=="
            yield f'_Static_assert({name} {relation} {value}, "{name} has changed");'
    for enum, body in old.enums.items():
        yield f"enum old_{enum} {{{body.replace('SCAR_', 'OLD_SCAR_')}}};"
        for name in re.findall(r"SCAR_\w+", body):
            yield f'_Static_assert((int){name} == (int)OLD_{name}, "{name} has changed");'


def layout_claims(old, new):
    for name, body in old.structures.items():
        now, then = f"struct {name}", f"struct old_{name}"
        yield f"{then} {{{body}}};"
        if not old.may_grow(name):
            yield f'_Static_assert(sizeof({now}) == sizeof({then}), "{name} has another size");'
        for field in old.fields(name):
            yield (f"_Static_assert(offsetof({now}, {field}) == offsetof({then}, {field}) && "
                   f"__builtin_types_compatible_p(__typeof__((({now} *)0)->{field}), "
                   f'__typeof__((({then} *)0)->{field})), "{name}.{field} has changed");')
        for field in set(new.fields(name)) - set(old.fields(name)):
            yield (f"_Static_assert(offsetof({now}, {field}) >= sizeof({then}), "
                   f'"{name}.{field} lies in what was padding");')


def header_breaks(old_build, new_build, name):
    """The compiler's errors on the old declarations, repeated after the new header."""
    old, new = Header(old_build, name), Header(new_build, name)
    assert old.enums and old.structures and old.functions
    lines = [f'#include "{new.path}"', *constant_claims(old), *layout_claims(old, new),
             *old.typedefs, *(f"__typeof__({function}) *uses_{function};\n{prototype};"
                              for function, prototype in old.functions.items())]
    result = run("cc", "-fsyntax-only", "-fno-diagnostics-show-caret", "-x", "c", "-",
                 input="\n".join(lines), check=False)
    return result.stderr if result.returncode else ""


def test_libscar_keeps_its_abi(release, today, tmp_path):
    report = abi_breaks(release, today, tmp_path)
    assert not report, report


@pytest.mark.parametrize("name", [CLIENT, PROCEDURE])
def test_a_header_keeps_its_constants_structures_and_prototypes(release, today, name):
    errors = header_breaks(release, today, name)
    assert not errors, errors


def test_scard_exports_the_procedure_api(release, today):
    exported = symbols(today.program("scard"), "defined")
    assert set(Header(release, PROCEDURE).functions) - exported == set()


def test_the_programs_of_these_tests_use_all_that_was_released(release):
    assert symbols(release.c_program("client"), "undefined") == symbols(release.library, "defined")
    assert symbols(release.modules()[1], "undefined") == set(
        Header(release, "txn/scar_procedure.h").functions)


@pytest.mark.parametrize("old, new, named", [
    ("SCAR_API int scar_fd(", "SCAR_API int scar_descriptor(", "scar_fd"),
    ("struct scar_key {", "struct scar_key {\n    int flags;", "scar_key"),
    ("    size_t size;\n};", "    size_t size;\n    int flags;\n};", "scar_key"),
    ("    int partition; ", "    long partition; ", "scar_call_options"),
    ("unsigned timeout_ms);", "uint64_t timeout_ms);", "scar_set_timeout_ms"),
    ("SCAR_DENIED = 10", "SCAR_DENIED = 11", "SCAR_DENIED"),
], ids=["function gone", "field first", "field last", "field wider", "parameter", "enum"])
def test_abidiff_catches(release, tmp_path, old, new, named):
    broken = with_empty_library(edited(release, tmp_path / "edited", CLIENT, old, new))
    assert named in abi_breaks(release, broken, tmp_path)


def test_abidiff_sees_the_types_in_todays_library(release, today, tmp_path):
    other = edited(release, tmp_path / "edited", CLIENT, "struct scar_value {",
                   "struct scar_value {\n    int flags;")
    assert "scar_value" in abi_breaks(with_empty_library(other), today, tmp_path)


@pytest.mark.parametrize("old, new", [
    ("SCAR_API int scar_fd(", "SCAR_API int scar_novelty(void);\nSCAR_API int scar_fd("),
    ("SCAR_DENIED = 10,", "SCAR_DENIED = 10, SCAR_NOVELTY = 99,"),
    ("SCAR_READ_ONLY */\n};", "SCAR_READ_ONLY */\n    uint64_t novelty;\n};"),
], ids=["function", "status", "option"])
def test_additions_pass(release, tmp_path, old, new):
    grown = with_empty_library(edited(release, tmp_path / "edited", CLIENT, old, new))
    assert abi_breaks(release, grown, tmp_path) == ""
    assert header_breaks(release, grown, CLIENT) == ""


@pytest.mark.parametrize("name, old, new, named", [
    (CLIENT, "bool read_only;", "bool read_only; bool novelty;", "novelty lies in"),
    (CLIENT, "int partition;", "long partition;", "scar_call_options.partition has changed"),
    (CLIENT, "SCAR_SNAPSHOT = 1", "SCAR_SNAPSHOT = 2", "SCAR_SNAPSHOT has changed"),
    (PROCEDURE, "unsigned flags;", "unsigned flags; unsigned novelty;", "novelty lies in"),
    (PROCEDURE, "unsigned prefix_size;", "unsigned prefix_size; long novelty;", "another size"),
    (PROCEDURE, "    SCAR_FETCH,", "    SCAR_NOVELTY, SCAR_FETCH,", "SCAR_COMMIT has changed"),
    (PROCEDURE, "SCAR_READ_ONLY 1U", "SCAR_READ_ONLY 2U", "SCAR_READ_ONLY has changed"),
    (PROCEDURE, "typedef int scar_row", "typedef long scar_row", "scar_row"),
    (PROCEDURE, "scar_proc_step(", "scar_proc_turn(", "scar_proc_step"),
    (PROCEDURE, "void *input, size_t *size", "void *input", "scar_generator.next has changed"),
], ids=["option in padding", "option wider", "enum", "field in padding", "field last",
        "implicit enum", "macro", "typedef", "function gone", "callback"])
def test_the_header_check_catches(release, tmp_path, name, old, new, named):
    assert named in header_breaks(release, edited(release, tmp_path, name, old, new), name)
