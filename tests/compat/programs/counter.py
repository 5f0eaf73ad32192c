"""As counter.c, with interactive transactions."""

import select
import sys

import scar

keys = sys.argv[1:]
count = 0
with scar.connect(timeout=60) as db:
    while not select.select([sys.stdin], [], [], 0)[0]:
        key = keys[count % len(keys)]
        db.transact(lambda tx: tx.put(key, str(int(tx.get(key) or 0) + 1)))
        count += 1
print(count)
