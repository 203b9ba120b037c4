"""Twenty browsers' worth of requests while four solves are queued, and a long list of scenarios."""

import json
import os
import random
import shutil
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from urllib.parse import parse_qs

import numpy as np

from benchmarks.client import Client, value
from benchmarks.measure import Bench, Row
from benchmarks.service import running
from solver.storage.store import Store, new_id

BROWSERS = 20
SECONDS = 40
STORED = 2000
THINKING = (0.5, 1.5)  # seconds between one browser's actions


def timings(bench: Bench) -> Iterator[Row]:
    with running("serve", bench.scratch / "load") as server:
        owner = Client(server.address)
        solved = owner.run("example=town")
        while json.loads(owner.get("health"))["runs"]:
            time.sleep(0.5)
        queued = [owner.run(f"example=l-town&rules=metric&valves={n}") for n in (2, 3, 4, 5)]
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


def compare(bench: Bench) -> Iterator[Row]:
    """With many scenarios stored, that are one browser's and not another's."""
    data = bench.scratch / "compare"
    with running("serve", data) as server:
        owner, other = Client(server.address), Client(server.address)
        for client in (owner, other):
            query = client.run("example=town")
            while json.loads(client.get("health"))["runs"]:
                time.sleep(0.5)
        store = Store(data)
        original = store.scenario(parse_qs(query)["scenario"][0])
        for number in range(STORED):
            copy = replace(original, id=new_id(), name=f"Copy {number}", created=time.time())
            source, target = (store.scenario_folder(each.id) for each in (original, copy))
            shutil.copytree(source, target, copy_function=os.link)
            store.save_scenario(copy)
        for whose, client in (("Another browser's", owner), ("This browser's", other)):
            seconds = []
            for _ in range(11):
                started = time.monotonic()
                if "Side by side" not in client.page("/compare"):
                    raise RuntimeError("Compare did not open")
                seconds.append(time.monotonic() - started)
            yield {
                f"{STORED:,} scenarios are": whose,
                "First (s)": f"{seconds[0]:.2f}",
                "Median of ten more (s)": f"{np.median(seconds[1:]):.2f}",
                "Slowest of those (s)": f"{max(seconds[1:]):.2f}",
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
