"""Each part of `struct engine` and of `struct control` is written by the module that it names."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]

# The variable, the header that defines it, and the folders whose files can reach it.
STRUCTURES = [
    ("engine", "txn/engine.h", ["txn", "ctrl"]),
    ("control", "ctrl/membership/control.h", ["ctrl/membership"]),
]
ANYONE = "*"
PATH = r"(?:\.\w+|\[(?:[^][]|\[[^]]*\])*\])*"


def owners(name, header):
    """A field's writer is named beside it, or else in the comment above its group."""
    body = re.search(rf"^struct {name} {{\n(.*?)^}};", (ROOT / header).read_text(), re.M | re.S)
    found, group = {}, None
    for line in body[1].splitlines():
        named = re.search(r"/\* (\w+)\.c \*/", line)
        if field := re.match(r"[^/]*?(\w+)(\[\w+\])?;", line):
            found[field[1]] = named[1] if named else group
        elif line.strip():
            group = named[1] if named else ANYONE
    return found


def written(name, text):
    """The fields that a text assigns to, links a list into, or takes a writable pointer to."""
    field = rf"(?:\w+(?:->|\.))*\b{name}(?:->|\.)(\w+){PATH}"
    patterns = [
        rf"{field}\s*(?:[-+*/|&^]?=(?!=)|\+\+|--)",
        rf"(?:\+\+|--){field}",
        rf"(?:_INIT|_INSERT_\w+|_REMOVE\w*|memcpy|memset|snprintf|view_copy)\(&?{field}",
        rf"^\s*(?!const)(?:struct )?\w+ \*\w+ =\s*&{field}",
    ]
    return {match for pattern in patterns for match in re.findall(pattern, text, re.M)}


@pytest.mark.parametrize("name, header, folders", STRUCTURES)
def test_each_part_has_one_writer(name, header, folders):
    owner = owners(name, header)
    home = (ROOT / header).parent
    writes = [(field, path) for folder in folders for path in (ROOT / folder).rglob("*.[ch]")
              for field in written(name, path.read_text())]
    assert len(set(owner.values())) > 4 and len(writes) > len(owner) / 2
    assert [(field, path.name) for field, path in writes
            if path.parent != home or owner[field] not in (path.stem, ANYONE)] == []


@pytest.mark.parametrize("line, fields", [
    ("worker->engine.terms.floor = 1;", {"terms"}),
    ("engine->peers[rank[i]].epoch |= 1;", {"peers"}),
    ("txn->engine->counters.messages++;", {"counters"}),
    ("TAILQ_INSERT_TAIL(&engine->scheduler.ready, txn, list);", {"scheduler"}),
    ("    struct load *load = &engine->load;", {"load"}),
    ("    const struct load *load = &engine->load;", set()),
    ("if (engine->self == 1 || engine->now_ns <= 2)", set()),
])
def test_what_counts_as_a_write(line, fields):
    assert written("engine", line) == fields
