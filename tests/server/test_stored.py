"""What a release stored, through a real server."""

import shutil

import pytest

from benchmarks.client import Client
from tests.serving import finished, running
from tests.storage.steps import STORED, edited_archive

(RELEASED,) = STORED.glob("format-1/scenarios/*")


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    data = shutil.copytree(STORED / "format-1", tmp_path_factory.mktemp("upgraded") / "data")
    with running("serve", data) as server:
        yield Client(server.address), data
        assert "Traceback" not in server.log.read_text()


def test_a_released_link_opens_every_tab_and_gives_the_same_design(upgraded):
    client, query = upgraded[0], f"scenario={RELEASED.name}"
    for tab in ("valves", "pressure", "tables", "choices", "checks", "worth", "files"):
        assert "from 53.2 m to 24.1 m" in client.page(f"/results?{query}&tab={tab}")
    warning, _, design = client.get(f"download/design.inp?{query}").partition(b"\n")
    assert b"Do not build" in warning and design == (RELEASED / "design.inp").read_bytes()


@pytest.mark.parametrize("has_designs", [True, False])
def test_a_file_with_an_unknown_option_opens_with_a_note_that_stays(upgraded, has_designs):
    def edit(description):
        description["options"]["colour"] = "<b>red</b>"
        description["plan"] = description["plan"] if has_designs else None

    client, data = upgraded
    query = client.upload(edited_archive("format-1", edit))["to"].partition("?")[2]
    assert "colour = <b>red</b>" in client.page(f"/optimise?{query}")
    if not has_designs:
        client.press("run", "again", "", query)
    finished(data, query)
    for page in ("results", "compare"):
        assert "colour = <b>red</b>" in client.page(f"/{page}?{query}")


def test_a_released_result_is_given_its_verdict_when_it_is_first_opened(upgraded):
    (client, data), query = upgraded, f"scenario={RELEASED.name}"
    assert "It holds" not in client.page(f"/results?{query}")
    finished(data, query)
    page = client.page(f"/results?{query}")
    assert "from 53.2 m to 24.1 m" in page and "It does not hold in service" in page
