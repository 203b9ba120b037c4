"""What one owner may take, what a server clears, and what it keeps in memory."""

import gc
import os
import tracemalloc
import weakref
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from server import upkeep
from server.owner import Owner
from server.queue import RunLimits
from solver.epanet.drawing import drawing
from solver.examples.town import hillside_town
from solver.inputs.options import Options
from solver.runtime.errors import InputError
from solver.storage.intake import add_network, example_network
from solver.storage.open_studies import OpenStudies
from solver.storage.reductions import make_reductions
from solver.storage.run import Run
from solver.storage.store import UNFINISHED, Store
from solver.storage.stored_options import StoredOptions
from tests.serving import stored_files
from tests.support import case


def kept(owner, network, age=0):
    scenario = owner.keep(network, StoredOptions(Options()), "Kept")
    owner.store.save_scenario(replace(scenario, created=scenario.created - age))
    return owner.store.scenario_folder(scenario.id)


def test_one_owner_cannot_take_the_whole_queue(owner, network):
    limits = RunLimits(queue=3, queue_each=2)
    eager, other = (Owner(owner.store, name, limits) for name in (owner.id, "other"))
    for valves in (1, 2):
        eager.submit(network, Options(valves=valves))
    with pytest.raises(InputError, match="2 runs in the queue, which is your share"):
        eager.submit(network, Options(valves=3))
    assert Run(owner.store, other.submit(network, Options()).id).status().active


def test_at_the_quota_new_work_is_refused_and_nothing_is_evicted(owner, network):
    old = kept(owner, network, age=1e9)
    limits = RunLimits(disk_each=owner.store.bytes_of(owner.id))
    full, before = Owner(owner.store, owner.id, limits), stored_files(owner.store.root)
    for attempt in (
        lambda: full.submit(network, Options(valves=1)),
        lambda: full.duplicate(old.name),
        lambda: full.run_again(old.name),
        lambda: kept(full, network),
    ):
        with pytest.raises(InputError, match="your share of this server"):
            attempt()
    upkeep.tidy(owner.store, limits, demo=False)
    assert before.items() <= stored_files(owner.store.root).items()
    Owner(owner.store, "other", limits).duplicate(old.name)
    full.delete(old.name)
    full.check_disk()


def test_a_demo_clears_only_its_visitors_old_scenarios(owner, monkeypatch):
    store, limits = owner.store, RunLimits(disk_each=1e6)
    visitor, network = Owner(store, "v", limits, is_visitor=True), example_network(store, "town")
    teams, old = kept(owner, network, 1e6), kept(visitor, network, 25 * 3600)
    older, newer = kept(visitor, network, 60), kept(visitor, network)
    upkeep.tidy(store, limits, demo=True)
    assert [each.exists() for each in (teams, old, older, newer)] == [True, False, True, True]
    (newer / "large").write_bytes(bytes(999_000 - store.bytes_of("v") // 2))
    monkeypatch.setattr(upkeep, "DEMO_SHARES", 1)
    upkeep.tidy(store, limits, demo=True)
    assert [each.exists() for each in (teams, older, newer)] == [True, False, True]


def test_a_model_goes_even_if_its_deletion_or_its_batch_was_cut_off(owner, network):
    store, raw = owner.store, case("base").read_bytes()
    folder = store.network_folder(network.id)
    (folder / "network.json").rename(folder / UNFINISHED)
    os.utime(folder / UNFINISHED, (0, 0))
    being_made = store.begin(store.network_folder("new"), owner.id)
    _, live = (add_network(store, raw, "zone", f"batch-{name}-0") for name in ("dead", "live"))
    with store.lock("batch-live"):
        upkeep.tidy(store, owner.limits, demo=False)
    assert {path.name for path in folder.parent.iterdir()} == {being_made.name, live.id}


def test_reductions_that_anyone_may_ask_for_do_not_pile_up(owner, network):
    make_reductions(owner.store, network.id, [1.0, *(k / 1000 for k in range(1, 30))])
    names = {path.name for path in owner.store.network_folder(network.id).glob("*/reduction-*")}
    assert len(names) == 21 and "reduction-1.0000.npz" in names


@given(st.lists(st.tuples(st.sampled_from("abcd"), st.integers(0, 5)), max_size=40))
def test_open_studies_stay_within_their_bytes_and_keep_the_latest(uses):
    studies, made = OpenStudies(1e6), weakref.WeakValueDictionary()
    for network, key in uses:
        made[network, key] = studies.part(network, key, lambda k=key: np.zeros(50_000 * k, "u1"))
        assert (network, key) in made
        assert sum(each.nbytes for each in made.values()) <= studies.bytes <= 1e6


def test_a_study_is_weighed_truly_and_leaves_memory_with_its_model(owner):
    network = add_network(owner.store, hillside_town(2000), "town.inp", owner.id)
    owner = Owner(store := Store(owner.store.root), owner.id, owner.limits)
    tracemalloc.start()
    model = weakref.ref(store.baseline(network.id).model)
    gc.collect()
    taken, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert store.studies.bytes == pytest.approx(taken, rel=0.25)
    drawing(model())
    owner.delete_network(network.id)
    gc.collect()
    assert model() is None and store.studies.bytes == 0
