"""What the server does with its store, without the server."""

import io
import json
import math
import os
import zipfile

from server.job import Job
from server.queue import RunLimits
from solver.storage import archive
from solver.storage.intake import add_network
from solver.storage.run import Run
from tests import for_study
from tests.support import ROOT

STORED = ROOT / "tests" / "stored"


def job_in_this_process(store):
    """With no limit on memory, since it would count the other tests' browser, and end pytest."""
    return Job(store, RunLimits(memory=math.inf), os.getpid())


def ran(owner, scenario):
    job_in_this_process(owner.store).run(scenario.id)
    return scenario, Run(owner.store, scenario.id)


def solved(owner, network, **options):
    return ran(owner, owner.submit(network, for_study.options(**{"valves": 1} | options)))


def uploaded(owner, raw):
    saved = archive.unpack(raw)
    network = add_network(owner.store, saved.model, saved.network_name, owner.id, saved.kept)
    solution, options = saved.solution(owner.store.baseline(network.id).model), saved.options
    return ran(
        owner,
        owner.submit(
            network, options.usable, saved.name, solution, options.set_aside, logs=saved.logs
        ),
    )


def result_of(store, scenario):
    return Run(store, scenario.id).result(
        store.baseline(scenario.network).problem(scenario.options)
    )


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as made:
        for name, data in members.items():
            made.writestr(name.replace("_", "."), data)
    return buffer.getvalue()


def edited_archive(name, edit):
    with zipfile.ZipFile(STORED / f"{name}.valveplan") as opened:
        description, model = json.loads(opened.read("scenario.json")), opened.read("model.inp")
    edit(description)
    return zipped(scenario_json=json.dumps(description), model_inp=model)
