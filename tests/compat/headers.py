"""Reads the declarations of a public header. These are plain enough for regular expressions."""

import re


class Header:
    def __init__(self, build, name):
        self.path = build.source / name
        text = re.sub(r"/\*.*?\*/", "", self.path.read_text(), flags=re.S).replace("\\\n", "")
        self.macros = dict(re.findall(r"^#define (\w+) +(.+)", text, re.M))
        self.enums = dict(re.findall(r"^enum (\w+) \{(.*?)\};", text, re.M | re.S))
        self.structures = dict(re.findall(r"^struct (\w+) \{(.*?)\};", text, re.M | re.S))
        self.typedefs = re.findall(r"^typedef [^;]+;", text, re.M)
        self.functions = {name: prototype for prototype, name in re.findall(
            r"^(SCAR_(?:PROC_)?API [^;(]*?(\w+)\([^;]+);", text, re.M)}

    def fields(self, structure):
        """A field's name stands last, or after "(*", or before "["."""
        return [re.search(r"\(\*(\w+)\)|(\w+)(?:\[.*)?$", field.strip()).expand(r"\1\2")
                for field in self.structures.get(structure, "").split(";")[:-1]]

    def may_grow(self, structure):
        """Only one that begins with its own size."""
        return self.structures[structure].split()[:2] == ["size_t", "size;"]
