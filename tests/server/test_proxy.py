"""The nginx block of docs/team.md, as it is written there."""

import os
import re
import shlex
import shutil
import socket
import subprocess
from contextlib import suppress
from http.cookiejar import CookieJar
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

import pytest

from benchmarks.client import Client
from benchmarks.service import free_port
from server.links import LONGEST
from solver.examples import EXAMPLES
from tests.server.steps import query_of
from tests.serving import finished, running, until
from tests.support import ROOT, case, problem_of

NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
SECTION = (ROOT / "docs" / "team.md").read_text().partition("## Behind a proxy")[2]
TOKEN = "a-long-secret"
AROUND = """daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
http { access_log off; %s server { listen 127.0.0.1:%d;\n%s} }"""


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True


@pytest.fixture(scope="module")
def proxy(tmp_path_factory):
    """Only the server's port differs, since the usual one may be taken."""
    if not NGINX:
        pytest.skip("nginx is not on the PATH")
    folder, own, port = tmp_path_factory.mktemp("proxy"), free_port(), free_port()
    flags = shlex.split(re.search(r"valveplan serve (.*)", SECTION)[1])
    block = re.search(r"```nginx\n(.*?)```", SECTION, re.DOTALL)[1].replace(":8050", f":{own}")
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = " ".join(f"{kind}_temp_path {kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(AROUND % (temporary, port, block))
    command = [NGINX, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
    with (
        running("serve", folder / "data", *flags, "--port", own, spawn=False),
        subprocess.Popen(command) as nginx,
    ):
        try:
            until(lambda: nginx.poll() is not None or listens(port))
            yield f"http://127.0.0.1:{port}/valveplan/", folder / "data"
        finally:
            nginx.kill()


def signed_in(address, link=""):
    """As a person does, from a link. Gives their browser, and where they land."""
    opener = build_opener(ProxyHandler({}), HTTPCookieProcessor(CookieJar()))
    with pytest.raises(HTTPError, match="401"):
        opener.open(address + link)
    form = urlencode({"token": TOKEN, "next": link}).encode()
    with opener.open(f"{address}sign-in", form) as landed:
        return Client(address, opener=opener), landed.url


def test_sign_in_upload_run_download_and_open_a_link(proxy):
    address, data = proxy
    client, _ = signed_in(address)
    model = case("base").read_bytes() + b"; more than nginx takes unasked\n" * 40_000
    query = client.run(f"{query_of(client.upload(model))}&valves=1&control=fixed&quick=true")
    run = finished(data, query)
    assert client.get(f"download/design.inp?{query}") == (run.folder / "design.inp").read_bytes()
    guest, landed = signed_in(address, f"results?{query}")
    assert landed == f"{address}results?{query}"
    assert "lowers average zone pressure" in guest.page(landed)


def test_a_link_with_long_lists_is_short_and_an_old_long_one_still_opens(proxy):
    address, _ = proxy
    model = problem_of(EXAMPLES["l-town"].read()).model
    pipes = [name for name, is_pipe in zip(model.link_ids, model.is_pipe, strict=True) if is_pipe]
    old = urlencode({"example": "l-town", "forbid": pipes[5:]}, doseq=True)
    assert len(old) > 8192
    client, landed = signed_in(address, f"optimise?{old}")
    assert f", {pipes[-1]}" in client.page(landed) and client.get(f"map/shape?{old}")
    new = client.run(old)
    client.press("run", "cancel", "", new)
    assert len(new) < LONGEST + 100
    assert f", {pipes[-1]}" in signed_in(address)[0].page(f"{address}optimise?{new}")
