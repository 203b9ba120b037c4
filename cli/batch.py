"""`solve --broker`: each model goes to a worker."""

import math
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress

from cli.terminal import complain
from server.cluster import Cluster
from server.dispatcher import dispatching
from server.owner import Owner
from server.queue import RunLimits
from server.upkeep import BATCH
from solver.problem.problem import Problem
from solver.result.summary import Result
from solver.runtime.errors import InputError, counted
from solver.storage.intake import add_network
from solver.storage.readings import FIT
from solver.storage.run import Run
from solver.storage.schemas import RunState
from solver.storage.store import Store, new_id

_MOST_WAITING = 2  # so that a long batch leaves the team its queue


def on_workers(
    arguments: Namespace, problems: list[Problem], stop: threading.Event
) -> Iterator[Result | str]:
    store, limits = Store(arguments.data), RunLimits(queue=sys.maxsize, seconds=math.inf)
    cluster, batch = Cluster(arguments.broker, store, limits), BATCH + new_id()
    cluster.check()
    # An owner each, or two models with the same text would share one name.
    owners = [Owner(store, f"{batch}-{k}", limits) for k in range(len(problems))]
    runs: list[Run | str] = []

    def send_next() -> Run | str:
        owner, problem, path = owners[len(runs)], problems[len(runs)], arguments.networks[len(runs)]
        if stop.is_set():
            return "it was stopped before this model began."
        try:
            kept = {FIT: problem.study.fit.as_json()} if problem.study.fit else {}
            network = add_network(store, problem.file.raw, path.name, owner.id, kept)
            return Run(store, owner.submit(network, problem.options).id)
        except InputError as error:
            return str(error)

    def keep_going() -> None:
        states = [run.status().state for run in runs if isinstance(run, Run)]
        if len(runs) < len(problems) and states.count(RunState.QUEUED) < _MOST_WAITING:
            runs.append(send_next())
            return
        for owner, run in zip(owners, runs, strict=False) if stop.is_set() else ():
            with suppress(InputError):  # it has been collected
                if isinstance(run, Run):
                    owner.stop(run.id, keep=True)
        time.sleep(0.2)

    complain(f"Sending {counted(len(problems), 'run')} to the workers. Waiting…")
    with store.lock(batch), dispatching(store, cluster):
        try:
            for place, problem in enumerate(problems):
                while len(runs) <= place or _is_active(runs[place]):
                    keep_going()
                yield _outcome(runs[place], problem)
        finally:
            for owner in owners:
                for network in store.networks(owner.id):
                    owner.delete_network(network.id)


def _is_active(run: Run | str) -> bool:
    return isinstance(run, Run) and run.status().active


def _outcome(run: Run | str, problem: Problem) -> Result | str:
    if isinstance(run, str):
        return run
    result, status = run.result(problem), run.status()
    return result or f"the run was {status.state}. {status.message}"
