"""`python -m experiments.fuzz_saved_fits FILE COUNT` reads a saved fit after seeded damage.

Each try must give a stock or our own error, with the system capping memory and time. It prints
how many were refused, the longest try's seconds, and the most megabytes in use.
"""

import bz2
import gzip
import lzma
import resource
import signal
import struct
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from fishassim.errors import InputError
from fishassim.fitting.request import prepare

GIGABYTES, SECONDS = 1, 30


def damaged(file, count):
    packed = file.read_bytes()
    whole = {b"\x1f": gzip, b"B": bz2, b"\xfd": lzma}[packed[:1]].decompress(packed)
    # The words that hold small whole numbers are the types, lengths and keys.
    zero, random = np.frombuffer(whole, np.uint8) == 0, np.random.default_rng(0)
    small = np.flatnonzero(zero[:-4] & zero[1:-3] & ~(zero[2:-2] & zero[3:-1]))
    for _ in range(count):
        content = bytearray(whole)
        for at in random.choice(small, random.integers(1, 4)):
            value = random.choice([-1, 0, 1, 4, 19, 238, 255, 2**31 - 1, random.integers(3000)])
            content[at : at + 4] = struct.pack(">i", value)
        yield content[: random.integers(len(content)) if random.uniform() < 0.1 else None]


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (GIGABYTES * 2**30,) * 2)
    file, refused, longest = Path(sys.argv[1]), 0, 0.0
    tracemalloc.start()
    with tempfile.TemporaryDirectory() as scratch:
        for content in damaged(file, int(sys.argv[2])):
            (copy := Path(scratch) / file.name).write_bytes(content)
            signal.setitimer(signal.ITIMER_PROF, SECONDS)  # Its signal ends the process.
            began = time.process_time()
            try:
                prepare("assess", copy)
            except InputError:
                refused += 1
            longest = max(longest, time.process_time() - began)
    print(refused, longest, tracemalloc.get_traced_memory()[1] / 1e6)
