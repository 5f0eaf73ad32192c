"""Runs in a cluster: one client's puts or gets, back to back, until its standard input closes.

It prints "ready" after the first, and at the end the longest wait for one, in milliseconds.
"""

import select
import sys
import time

import scar


def main(operation: str) -> None:
    db = scar.connect(timeout=30)
    db.put(b"probe", b"")
    print("ready", flush=True)
    longest_s = 0.0
    count = 0
    while not select.select([sys.stdin], [], [], 0)[0]:
        count += 1
        key = b"probe%d" % (count % 64)
        began = time.monotonic()
        if operation == "put":
            db.put(key, b"value")
        else:
            db.get(key)
        longest_s = max(longest_s, time.monotonic() - began)
    print(longest_s * 1000)


if __name__ == "__main__":
    main(sys.argv[1])
