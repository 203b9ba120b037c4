import json
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

import pytest
from flask import Flask

from benchmarks.client import Client
from cli.main import main
from server.routes import routes
from server.tiles import Tiles
from solver.runtime.errors import InputError
from tests.serving import finished, run_of, running, stored_files
from tests.support import case

TOKEN = "open sesame"


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    data = tmp_path_factory.mktemp("team") / "data"
    with running("serve", data, "--token", TOKEN, "--prefix", "/water") as server:
        yield server.address, data


def ask(address, path, method="GET", body=None, **headers):
    parts = urlsplit(address)
    connection = HTTPConnection(parts.netloc, timeout=60)
    connection.request(
        method, parts.path + path, body, {k.replace("_", "-"): v for k, v in headers.items()}
    )
    response = connection.getresponse()
    response.text = response.read().decode(errors="replace")
    connection.close()
    return response


def test_every_route_and_callback_refuses_a_request_without_the_token(team):
    address, _ = team
    own = Flask(__name__, static_folder=None)
    own.register_blueprint(routes)
    paths = [rule.rule[1:].replace("<name>", "design.inp") for rule in own.url_map.iter_rules()]
    paths += ["", "reduction", "optimise", "results", "compare", "assets/map.js", "anything"]
    paths += ["_dash-layout", "_dash-dependencies", "_reload-hash", "_dash-component-suites/dash/x"]
    for path in paths:
        for method in ("GET", "POST"):
            assert ask(address, path, method).status == 401, path
            assert ask(address, path, method, Authorization="Bearer wrong").status == 401, path
    callbacks = Client(address, TOKEN).callbacks
    assert len(callbacks) > 20
    for callback in callbacks:
        body = json.dumps({"output": callback["output"], "inputs": []})
        assert (
            ask(
                address, "_dash-update-component", "POST", body, Content_Type="application/json"
            ).status
            == 401
        )
    assert ask(address, "health", Authorization=f"Bearer {TOKEN}").status == 200


@pytest.mark.parametrize(
    ("wanted", "lands"), [("results?tab=worth", "results?tab=worth"), ("//elsewhere", "")]
)
def test_signing_in_once_leads_on_to_the_link(team, wanted, lands):
    address, form = team[0], {"Content_Type": "application/x-www-form-urlencoded"}
    assert ask(address, "sign-in", "POST", urlencode({"token": "é"}), **form).status == 401
    response = ask(address, "sign-in", "POST", urlencode({"token": TOKEN, "next": wanted}), **form)
    assert response.getheader("Location") == f"/water/{lands}"
    cookie = response.getheader("Set-Cookie")
    assert "HttpOnly" in cookie and "sesame" not in cookie
    assert "/water/assets/map.js" in ask(address, "", Cookie=cookie.partition(";")[0]).text


def test_other_host_names_and_other_sites_are_refused(team):
    allowed = {"Authorization": f"Bearer {TOKEN}"}
    assert ask(team[0], "", Host="other.invalid", **allowed).status == 400
    assert ask(team[0], "upload", "POST", Sec_Fetch_Site="cross-site", **allowed).status == 403


def test_another_address_needs_a_token(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("VALVEPLAN_TOKEN", raising=False)
    monkeypatch.setattr("cli.serve._listen", lambda *_, **__: pytest.fail("it went on to listen"))
    assert main(["serve", "--host", "0.0.0.0", "--data", str(tmp_path)]) == 2
    assert "--token" in capsys.readouterr().err


def test_a_second_browser_may_view_and_copy_and_nothing_more(team):
    address, data = team
    first, second = Client(address, TOKEN), Client(address, TOKEN)
    network = first.upload(case("base").read_bytes())["to"].partition("?")[2]
    done = first.run(f"{network}&valves=1&quick=true")
    scenario = finished(data, done).id
    before = stored_files(run_of(data, done).folder)
    assert scenario in first.page("/water/compare")
    assert scenario not in second.page("/water/compare") and "model.inp" not in second.page(
        "/water/"
    )
    assert "lowers average zone pressure" in second.page(f"/water/results?{done}")

    refusal = "belongs to another browser"
    assert refusal in second.press("scenario", "delete", scenario, done)["notice"]
    assert (
        "Only the browser"
        in second.press("network", "delete", network.partition("=")[2].partition("&")[0], done)[
            "notice"
        ]
    )
    renaming = json.dumps({"scenario": scenario, "name": "mine"}).encode()
    assert refusal in second.post("rename", renaming)["error"]
    live = first.run("example=l-town")
    for do in ("cancel", "stop", "again"):
        assert refusal in second.press("run", do, "", live)["notice"]
    assert run_of(data, live).status().active and stored_files(run_of(data, done).folder) == before
    first.press("run", "cancel", "", live)

    second.press("scenario", "duplicate", scenario, done)
    assert "Copy of 1 valve" in second.page("/water/compare")
    assert "Copy of" not in first.page("/water/compare")


def test_an_oversized_upload_gets_a_message_and_the_server_goes_on(team):
    client = Client(team[0], TOKEN)
    assert "over the limit of 100 MB" in client.upload(b";" * 100_000_001)["error"]
    assert json.loads(client.get("health"))["status"] == "ok"


def test_the_tile_address_is_checked_since_it_goes_into_a_header():
    assert Tiles.of("", "") == Tiles() and Tiles.of("off", "") is None
    own = Tiles.of("https://{s}.maps.example:8443/t/{z}/{x}/{y}?key=1", "")
    assert (own.origin, own.credit) == ("https://a.maps.example:8443", "Map: a.maps.example:8443")
    for wrong in (
        "tiles/{z}/{x}/{y}",
        "https://a; b/{z}/{x}/{y}",
        "https://a/{z}/{x}",
        "https://a/{z}/{x}/{y}{r}",
    ):
        with pytest.raises(InputError, match="tile address"):
            Tiles.of(wrong, "")
