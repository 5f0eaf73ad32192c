"""Prints the public names of the module `scar` as JSON, each with its parameters or bases."""

import inspect
import json

import scar

SPECIAL = {"__init__", "__enter__", "__exit__"}


def describe(name, thing):
    if inspect.isclass(thing):
        yield name, {"bases": [base.__name__ for base in thing.__mro__]}
        for member in getattr(thing, "__annotations__", {}):
            yield f"{name}.{member}", {}
        for member, value in inspect.getmembers(thing):
            if member in SPECIAL or not member.startswith("_"):
                yield from describe(f"{name}.{member}", value)
    elif inspect.isfunction(thing):
        yield name, {"parameters": [
            [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
            for each in inspect.signature(thing).parameters.values()]}
    else:
        yield name, {}


print(json.dumps({name: facts for public in scar.__all__
                  for name, facts in describe(public, getattr(scar, public))}))
