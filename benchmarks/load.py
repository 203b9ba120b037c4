"""Twenty browsers' worth of requests, while four solves are queued."""

import json
import random
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from benchmarks.client import Client, value
from benchmarks.measure import Bench, Row
from benchmarks.service import running

BROWSERS = 20
SECONDS = 40
THINKING = (0.5, 1.5)  # seconds between one browser's actions


def timings(bench: Bench) -> Iterator[Row]:
    with running("serve", bench.scratch / "load") as server:
        owner = Client(server.address)
        solved = owner.run("example=town")
        while json.loads(owner.get("health"))["runs"]:
            time.sleep(0.5)
        queued = [owner.run(f"example=l-town&valves={n}") for n in (2, 3, 4, 5)]
        with ThreadPoolExecutor(BROWSERS) as pool:
            visits = list(
                pool.map(partial(_browse, server.address, solved, queued), range(BROWSERS))
            )
        left = json.loads(owner.get("health"))["runs"]
    seconds = np.concatenate([times for times, _ in visits])
    yield {
        "Page callbacks": len(seconds),
        "Failed requests": sum(failed for _, failed in visits),
        "Median (s)": f"{np.median(seconds):.3f}",
        "95th percentile (s)": f"{np.percentile(seconds, 95):.3f}",
        "Slowest (s)": f"{seconds.max():.2f}",
        "Solves still in hand": left,
    }


def _browse(address: str, solved: str, queued: list[str], seed: int) -> tuple[list[float], int]:
    chance, client, end = random.Random(seed), Client(address), time.monotonic() + SECONDS
    times, failed = [], 0
    while time.monotonic() < end:
        path, query = chance.choice(
            [
                ("/", solved),
                ("/results", solved),
                ("/compare", solved),
                ("/optimise", chance.choice(queued)),
            ]
        )
        picked = [
            value("selection", "data", f"node:J{chance.randint(1, 300)}"),
            value("context", "data", solved),
        ]
        card = partial(
            client.call,
            "selection",
            picked,
            [value("card-kind", "data", "results")],
            "selection.data",
        )
        try:
            for callback, expected in (
                (partial(client.page, f"{path}?{query}"), "workspace"),
                (card, "Junction"),
            ):
                started = time.monotonic()
                failed += expected not in str(callback())
                times.append(time.monotonic() - started)
            client.get(f"map/shape?{query}")
            client.get(f"map/values?{query}&layer=pressure&time={chance.randrange(86400)}")
        except OSError:
            failed += 1
        time.sleep(chance.uniform(*THINKING))
    return times, failed
