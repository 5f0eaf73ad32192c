"""Fills a cluster, and compares all of its rows with what they should be."""

import base64
import json
import random

from tables import AWKWARD

KEYS_PER_READ = 500


def sample():
    """Rows for tables.TABLE_SETTINGS, in every partition and at the limits."""
    chance = random.Random(1)
    rows = {table: dict(awkward) for table, awkward in AWKWARD.items()}
    for number in range(300):
        rows["default"][b"{tag %d}%d" % (number % 7, number)] = chance.randbytes(number)
        rows["prefixed"][number.to_bytes(2, "big") + b"row"] = chance.randbytes(number)
        rows["fixed"][b"item %d" % number] = b"%d" % number
    return rows


def imported(build, rows):
    """Returns scarctl's answer."""
    return build.scarctl("import", input="".join(
        json.dumps({"table": table, "key_base64": base64.b64encode(key).decode(),
                    "value_base64": base64.b64encode(value).decode()}) + "\n"
        for table in rows for key, value in rows[table].items()))


def exported(build, *options):
    """Each table that has rows."""
    def field(row, name):
        return row[name].encode() if name in row else base64.b64decode(row[f"{name}_base64"])

    rows = {}
    for row in map(json.loads, build.run_scarctl("export", *options).stdout.splitlines()):
        table = rows.setdefault(row["table"], {})
        assert field(row, "key") not in table, "a row was met twice"
        table[field(row, "key")] = field(row, "value")
    return rows


def assert_same(found, expected):
    """Names a few keys, where pytest would compare megabytes."""
    assert sorted(found) == sorted(expected)
    for table, rows in expected.items():
        differing = [key for key in rows.keys() | found[table].keys()
                     if rows.get(key) != found[table].get(key)]
        assert not len(differing), f"rows of {table} differ, such as {differing[:3]}"


def assert_holds(cluster, build, expected):
    """By key too, since a scan also meets a row that lies where no key leads."""
    cluster.verify()
    assert_same(exported(build), expected)
    db = cluster.connect()
    by_key = {table: {} for table in expected}
    for table, rows in expected.items():
        keys = list(rows)
        for first in range(0, len(keys), KEYS_PER_READ):
            some = keys[first:first + KEYS_PER_READ]
            by_key[table].update(zip(some, db.get_many(some, table=table)))
    assert_same(by_key, expected)
