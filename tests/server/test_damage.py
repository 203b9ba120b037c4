"""One damaged file costs only what was in it, and its owner is told."""

import re
import shutil
from dataclasses import replace
from urllib.error import HTTPError

import pytest

from benchmarks.client import Client
from solver.storage.store import new_id
from tests.server.steps import load_table, query_of
from tests.serving import finished, run_of, running
from tests.support import case

HARMS = {
    "emptied": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:60]),
    "a folder": lambda path: (path.unlink(), path.mkdir()),
}


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    """A server, a browser with a result, and that result's link."""
    data = tmp_path_factory.mktemp("damage") / "data"
    with running("serve", data, spawn=False) as server:
        other = Client(server.address)
        query = other.run(
            query_of(other.upload(case("base").read_bytes())) + "&valves=2&no_fires=true"
        )
        finished(data, query)
        yield server, data, other, query
        assert "Traceback" not in server.log.read_text()


def with_a_copy(team):
    server, data, _, query = team
    client = Client(server.address)
    copy = client.press("scenario", "duplicate", run_of(data, query).id, query)["tick"]
    return client, f"scenario={copy}", run_of(data, f"scenario={copy}")


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize(
    "name", ["scenario.json", "result.json", "design.inp", "network.json", "model.inp"]
)
def test_its_owner_is_told_and_everyone_else_is_served(team, name, harm):
    (server, _, other, theirs), (client, query, run) = team, with_a_copy(team)
    network = run.store.network_folder(run.store.scenario(run.id).network)
    path = (network if name in ("network.json", "model.inp") else run.folder) / name
    backup = path.read_bytes()
    HARMS[harm](path)
    for page in ("results", "compare"):
        assert "is damaged, and has been set aside" in client.page(f"/{page}?{query}")
    assert f"{path} is damaged" in server.log.read_text()
    with pytest.raises(HTTPError):
        client.get(f"download/design.inp?{query}")
    listed = other.page(f"/compare?{theirs}")
    assert "Side by side" in listed and "damaged" not in listed
    path.write_bytes(backup)
    assert "headline" in client.page(f"/results?{query}")
    assert "damaged" not in client.page(f"/compare?{query}")


def test_a_result_opens_without_a_damaged_alternative_and_says_so(team):
    client, query, run = with_a_copy(team)
    (path := run.folder / "alternatives" / "runner-up-1.inp").write_bytes(path.read_bytes()[:-9])
    page = client.page(f"/results?{query}")
    assert "headline" in page and "runner-up-1.inp is damaged" in page
    with pytest.raises(HTTPError):
        client.get(f"download/runner-up-1.inp?{query}")


def test_damaged_designs_are_told_of_when_the_result_opens(team):
    client, query, run = with_a_copy(team)
    (run.folder / "designs.json").write_text("{")
    page = client.page(f"/results?{query}")
    assert "headline" in page and "designs.json is damaged" in page


def test_a_damaged_result_is_made_again_and_a_damaged_model_is_mended_by_its_file(team):
    client, query, run = with_a_copy(team)
    design = (run.folder / "design.inp").read_bytes()
    (run.folder / "result.json").write_text("{")
    (run.store.network_folder(run.store.scenario(run.id).network) / "model.inp").write_text("?")
    assert "Open the same file again" in client.page(f"/results?{query}")
    client.upload(case("base").read_bytes())
    assert "Run again" in client.page(f"/results?{query}")
    client.press("run", "again", "", query)
    finished(team[1], query)
    assert client.get(f"download/design.inp?{query}") == design


def test_a_scenario_that_does_not_open_can_be_deleted_by_its_owner_alone(team):
    client, _, run = with_a_copy(team)
    (run.folder / "scenario.json").write_text("")
    assert "damaged" in team[2].press("scenario", "delete", run.id, "")["notice"]
    assert "It does not open" in client.page("/compare")
    client.press("scenario", "delete", run.id, "")
    assert not run.folder.exists()


def test_a_server_starts_whatever_else_is_damaged(team, tmp_path):
    data, query = shutil.copytree(team[1], tmp_path / "data"), team[3]
    stuck = run_of(data, with_a_copy(team)[1])
    shutil.copytree(run_of(data, query).folder, stuck.folder)
    (stuck.folder / "result.json").unlink()
    example = next(data.glob("networks/town-*"))
    harmed = [data / "secret", data / "cache" / "cache.db", stuck.ticket]
    harmed += [stuck.folder / "status.json", example / "network.json", example / "model.inp"]
    harmed += [data / kind / name for kind in ("queue", "scenarios") for name in ("A b", "stray")]
    for path in harmed:
        path.write_bytes(b"\0\xff not what it was" * 9)
    with running("serve", data, spawn=False) as server:
        client = Client(server.address)
        assert "Average zone pressure" in client.page("/")
        assert "headline" in client.page(f"/results?{query}")
        assert "status.json is damaged" in client.page(f"/optimise?scenario={stuck.id}")
        assert b'"runs":0' in client.get("health")
        assert "Traceback" not in server.log.read_text()


def test_a_long_list_comes_a_page_at_a_time(team):
    client, query, run = with_a_copy(team)
    original = run.store.scenario(run.id)
    for number in range(28):
        copy = replace(original, id=new_id(), name=f"No. {number}", created=number)
        shutil.copytree(run.folder, run.store.scenario_folder(copy.id))
        run.store.save_scenario(copy)
    pages = [client.page(f"/compare?{query}&page={page}") for page in ("x", 2, 99)]
    names = [set(re.findall(r"Compare No\. (\d+)", page)) for page in pages]
    assert list(map(len, names)) == [11, 12, 5] and len(set().union(*names)) == 28
    assert "25 to 29 of 29" in pages[2] and f"Compare {original.name}" in pages[2]


def test_a_table_or_request_that_is_too_large_gets_a_message(team):
    _, _, client, query = team
    assert "limit of 20 MB" in str(load_table(client, query, b"J1,20\n" * 3_400_000))
    with pytest.raises(HTTPError, match="413"):
        client.post("_dash-update-component", b" " * 30_000_001)
