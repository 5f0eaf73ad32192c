"""Reads integer constants from the C sources, where many are private to one file."""

import functools
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = ("apps", "base", "client", "ctrl", "dataplane", "store", "txn")
SYSTEM = {"UINT16_MAX": 65535}


@functools.cache
def sources():
    """The text of each file of the product, by its path, without comments."""
    return {str(path.relative_to(ROOT)): re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.DOTALL)
            for folder in FOLDERS for path in (ROOT / folder).rglob("*.[ch]")}


@functools.cache
def definitions(path):
    """Each macro's and enumerator's expression."""
    found = dict(re.findall(r"^#define (\w+) +(.+)", sources()[path], re.MULTILINE))
    for body in re.findall(r"\benum\b[\w ]*\{([^}]*)\}", sources()[path]):
        following = "0"
        for name, given in re.findall(r"(\w+)\s*(?:=([^,]+))?", body):
            found[name] = given.strip() or following
            following = f"{name} + 1"
    return found


def evaluate(expression, path=None):
    """The names of the file at `path` hide those of others."""
    def value_of(name):
        return str(constant(name[0], path if path and name[0] in definitions(path) else ""))

    expression = re.sub(r"\(size_t\)|UINT64_C|(?<=\d)U(LL)?\b", "", expression).replace("/", "//")
    return eval(re.sub(r"\b[A-Z]\w+", value_of, expression), {})


def constant(name, under=""):
    """`under` is the start of a path, for a name that several files define."""
    if name in SYSTEM:
        return SYSTEM[name]
    found = [path for path in sources() if path.startswith(under) and name in definitions(path)]
    assert len(found) == 1, f"{name} is defined {len(found)} times under {under or 'the root'}"
    return evaluate(definitions(found[0])[name], found[0])
