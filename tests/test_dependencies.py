"""Each library is used as its own manual says, whatever the caller has done with it."""

import base64
import os
import re
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer
from xml.etree import ElementTree

import casadi
import highspy
import numpy as np
import pytest

from server.tiles import Tiles
from solver.reports.report import report_html
from solver.runtime.errors import SolverError
from solver.runtime.highs import Highs
from tests import for_study
from tests.business.models import LEVEL
from tests.support import case, edited, typed


def run_highs(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.addVar(0, 1)
    return highs.run()


@pytest.mark.parametrize("method", ["paper", "best"])
def test_highs_works_for_us_and_for_a_caller_who_gives_it_four_threads(method):
    def solve():
        return for_study.solve(case("base"), valves=1, control="fixed", method=method, quick=True)

    def ours_first():
        return solve(), run_highs(4)

    def theirs_first():
        status = run_highs(4)
        return solve(), status

    outcomes = []
    for order in (ours_first, theirs_first):
        with ThreadPoolExecutor(1) as fresh_thread:
            outcomes.append(fresh_thread.submit(order).result())
    (alone, first), (after, second) = outcomes
    assert first == second == highspy.HighsStatus.kOk
    assert after.design_inp == alone.design_inp and after.azp_after_m < after.azp_before_m
    assert after.summary["stop_reason"] == alone.summary["stop_reason"]


def test_an_error_status_of_highs_is_raised():
    with pytest.raises(SolverError, match="setOptionValue"):
        Highs(no_such_option=1)
    with pytest.raises(SolverError, match="addRows"):
        Highs().addRows(1, np.zeros(1), np.ones(1), 1, np.zeros(1), np.full(1, 7), np.ones(1))
    highs = Highs()
    highs.addVar(1, 0)
    with pytest.raises(SolverError, match="Infeasible"):
        highs.solve()


def test_a_run_fails_if_highs_does(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    with pytest.raises(RuntimeError, match="HiGHS"):
        for_study.solve(case("base"), valves=1, quick=True)


@pytest.mark.parametrize("status", ["Insufficient_Memory", "Maximum_Iterations_Exceeded"])
def test_a_fault_of_ipopt_is_raised_and_a_problem_that_it_gives_up_is_told_of(monkeypatch, status):
    stats = {"success": False, "return_status": status}
    monkeypatch.setattr(casadi.Function, "stats", lambda _: stats)
    options = {"valves": 1, "method": "paper", "control": "fixed", "quick": True}
    if status == "Insufficient_Memory":
        with pytest.raises(RuntimeError, match=f"Ipopt ended with “{status}”"):
            for_study.solve(case("duration-zero"), **options)
    else:
        told = for_study.solve(case("duration-zero"), **options).summary["stop_reason"]
        assert re.search(r"Ipopt left \d+ problems unsolved", told)


def test_ipopt_reads_no_options_from_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "ipopt.opt").write_text("output_file ipopt.log\n")
    monkeypatch.chdir(tmp_path)
    stamp = tmp_path.stat().st_mtime_ns
    for_study.solve(case("duration-zero"), valves=1, method="paper", quick=True)
    assert tmp_path.stat().st_mtime_ns == stamp  # so EPANET has made no file there either


PLACING = """
import sys, pyproj, solver
from solver.epanet.places import places
from solver.optimise import read_problem
model = read_problem(sys.stdin.buffer.read(), {}).model
found = places(model, "EPSG:27700")
print(found.degrees(model.coordinates).round(2)[0].tolist(), pyproj.network.is_network_enabled())
"""


def test_proj_fetches_no_grid_even_if_the_environment_says_so(tmp_path):
    asked = []

    class Grids(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Grids) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        env = os.environ | {"PROJ_NETWORK": "ON", "PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path)}
        env |= {"PROJ_NETWORK_ENDPOINT": f"http://127.0.0.1:{server.server_port}", "no_proxy": "*"}
        line = [sys.executable, "-c", PLACING]
        done = subprocess.run(line, input=LEVEL, env=env, capture_output=True, text=True)
        server.shutdown()
    assert asked == []
    assert done.stdout == "[-2.55, 51.47] True\n", done.stderr


READ_ONLY = """
import errno, tempfile
from numba.core import caching

def refuse(*_, **__):
    raise OSError(errno.{code}, "no")

{broken} = refuse
import numpy as np
from solver.kernels.compiled import kernel
def doubled(x):
    return 2 * x
print(kernel(doubled)(21))
"""


@pytest.mark.parametrize(
    ("broken", "code"),
    [
        ("tempfile.TemporaryFile", "EROFS"),
        ("caching.IndexDataCacheFile.save", "ENOSPC"),
        ("caching.IndexDataCacheFile.load", "EACCES"),
    ],
    ids=["no folder can be written to", "the disk is full", "it is another user's"],
)
def test_a_kernel_works_quietly_where_its_cache_does_not(tmp_path, broken, code):
    (script := tmp_path / "script.py").write_text(READ_ONLY.format(broken=broken, code=code))
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("42\n", "")


def test_openstreetmaps_credit_links_to_its_licence():
    licence, mirror = "https://www.openstreetmap.org/copyright", "https://m.example/{z}/{x}/{y}.png"
    assert Tiles.of("", "").licence == licence
    assert Tiles.of(mirror, "Data © OpenStreetMap").licence == licence
    assert Tiles.of(mirror, "© Ours").licence == ""


def test_the_reports_figures_keep_names_as_text_for_the_readers_fonts(tmp_path):
    names = {"J7": "水道ノード7", "J2": "배수지<2>", "J1 ": "J\x011 "}
    model = edited("base", tmp_path, *names.items())
    result = for_study.solve(model, valves=1, control="fixed", quick=True)
    with warnings.catch_warnings(action="error", category=UserWarning):
        page = report_html(typed(result), result.units(None)).decode()
    images = map(base64.b64decode, re.findall(r"data:image/svg\+xml;base64,([^\"]+)", page))
    texts = {text for svg in images for text in ElementTree.fromstring(svg).itertext()}
    assert any("水道ノード7" in text for text in texts) and "배수지<2>" in texts
