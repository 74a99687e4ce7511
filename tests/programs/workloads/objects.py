"""Builds, serialises and drops many objects, on threads and in a forked child."""

import hashlib
import json
import os
import random
import zlib
from concurrent.futures import ThreadPoolExecutor


def digest(seed):
    rng = random.Random(seed)
    records = [{"id": i, "name": "x" * rng.randrange(1 << rng.randrange(11)),
                "tags": [rng.random() for _ in range(rng.randrange(8))]} for i in range(15000)]
    grown = bytearray()
    for record in sorted(records, key=lambda record: record["name"]):
        grown += json.dumps(record).encode()
    assert zlib.decompress(zlib.compress(grown, 1)) == grown
    return hashlib.sha256(grown).hexdigest(), records


with ThreadPoolExecutor(4) as pool:
    results = list(pool.map(digest, range(4)))
print([text for text, _ in results], flush=True)
if os.fork() == 0:
    del results
    print(digest(4)[0], flush=True)
    os._exit(0)
assert os.wait()[1] == 0
