"""Readings, and the calibrations that come of them, in the data folder and in scenario files."""

import io
import json
import zipfile

import pytest

from server.owner import Owner
from server.queue import RunLimits
from server.what_ifs import as_built
from solver.inputs.options import Options
from solver.inputs.readings.series import Calendar, Logs, ReadingFile
from solver.runtime.errors import DamagedError, InputError
from solver.storage import archive, readings
from solver.storage.intake import add_network
from solver.storage.store import Store
from solver.storage.uploads import Uploads
from solver.storage.zips import zipped
from tests.calibration.streets import aged, logged, logs, text_of
from tests.storage.steps import ran, result_of, uploaded

MODEL = text_of("base", ("R1        100", "R1        120"))
LOGS = logs(logged(aged(MODEL, 0.9)))
OPTIONS = Options(valves=1, quick=True, no_fires=True, control="fixed")


def owner_in(folder, name="me"):
    return Owner(Store(folder), name, RunLimits())


def calibrated_in(owner, given=LOGS):
    uploads = Uploads(owner.store, add_network(owner.store, MODEL, "zone.inp", owner.id).id)
    uploads.add(readings.packed_logs(given))
    assert uploads.waiting and uploads.outcome is None
    uploads.calibrate()
    assert not uploads.waiting
    return uploads.outcome


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    owner = owner_in(tmp_path_factory.mktemp("data"))
    network = owner.store.network(calibrated_in(owner).network)
    return owner, network, ran(owner, owner.submit(network, OPTIONS))[0]


def members(raw):
    with zipfile.ZipFile(io.BytesIO(raw)) as opened:
        return {name: opened.read(name) for name in opened.namelist()}


def test_the_same_text_with_no_readings_is_another_network(designed):
    owner, network, scenario = designed
    assert network.name == "zone.inp, calibrated"
    plain = add_network(owner.store, owner.store.model_bytes(network), "copy.inp", owner.id)
    without, result = (
        result_of(owner.store, each)
        for each in (ran(owner, owner.submit(plain, OPTIONS))[0], scenario)
    )
    assert plain.id != network.id and without.fit is None
    assert without.azp_after_m < result.azp_after_m - 0.3 and result.fit.after.rms_m < 0.2


def test_a_scenario_file_brings_the_readings_whole(designed, tmp_path):
    owner, _, scenario = designed
    result, other = result_of(owner.store, scenario), owner_in(tmp_path, "you")
    opened, _ = uploaded(other, archive.pack(owner.store, scenario))
    again = result_of(other.store, opened)
    assert (again.fit, again.design_inp) == (result.fit, result.design_inp)
    assert again.problem.study.allowances == result.problem.study.allowances
    kept = readings.kept_files(other.store.network_folder(opened.network))
    assert kept["given.inp"] == MODEL and readings.unpacked_logs(kept["readings.zip"]) == LOGS


def test_a_colleagues_copy_keeps_the_calibration(designed):
    owner, network, scenario = designed
    copy = Owner(owner.store, "colleague", RunLimits()).duplicate(scenario.id)
    assert copy.network != network.id
    assert owner.store.baseline(copy.network).fit == owner.store.baseline(network.id).fit


def test_the_readings_of_a_built_scheme_stay_with_its_scenario(designed, tmp_path):
    owner, network, scenario = designed
    result = result_of(owner.store, scenario)
    after, options = readings.packed_logs(logs(logged(result.design_inp))), as_built(result).options
    at_work, _ = ran(owner, owner.submit(network, options, "At work", logs=after))
    found = result_of(owner.store, at_work).commissioning
    assert [each.holds for each in found.valves] == [True]
    assert owner.find(network, at_work.options) is None
    other = owner_in(tmp_path, "you")
    opened, _ = uploaded(other, archive.pack(owner.store, owner.duplicate(at_work.id)))
    assert result_of(other.store, opened).commissioning == found


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda fit: None, "damaged"),
        (lambda fit: fit | {"allowance_m": {"J1": 1}}, "not of this model"),
        (lambda fit: fit | {"allowance_m": "none"}, "fit.json is damaged"),
        (lambda fit: fit | {"format_version": 99}, "later ValvePlan"),
    ],
)
def test_a_calibrated_model_never_opens_without_its_allowances(designed, tmp_path, edit, cause):
    files = members(archive.pack(designed[0].store, designed[2]))
    if fit := edit(json.loads(files.pop("calibration/fit.json"))):
        files["calibration/fit.json"] = json.dumps(fit).encode()
    other = owner_in(tmp_path)
    with pytest.raises(InputError, match=cause):
        uploaded(other, zipped(files))
    assert not other.store.networks(other.id)


def test_a_damaged_fit_is_mended_by_calibrating_again(tmp_path):
    network = calibrated_in(owner_in(tmp_path)).network
    (tmp_path / "networks" / network / "fit.json").write_text("{}")
    with pytest.raises(DamagedError, match=r"calibration of zone\.inp, calibrated is damaged"):
        Store(tmp_path).baseline(network)
    assert calibrated_in(owner_in(tmp_path)).network == network
    assert Store(tmp_path).baseline(network).fit


def test_bad_readings_and_a_job_that_died_leave_their_cause(tmp_path):
    owner = owner_in(tmp_path)
    assert "J99" in calibrated_in(owner, logs(logged(MODEL).replace(b",J9,", b",J99,"))).error
    (network,) = owner.store.networks(owner.id)
    uploads = Uploads(owner.store, network.id)
    uploads.add(readings.packed_logs(LOGS))
    uploads.waiting.with_suffix(".begun").touch()
    uploads.calibrate()
    assert "ended before it was done" in uploads.outcome.error


def test_files_keep_their_names_and_their_calendar():
    names = ("a/../b.csv", "a/../b.csv", "Messwerte März.xlsx")
    files = tuple(
        ReadingFile(name, b"PK\x01\x02" * 999 + bytes([k])) for k, name in enumerate(names)
    )
    given = Logs(files, Calendar("day-first", "Europe/Berlin"))
    packed = readings.packed_logs(given)
    assert readings.unpacked_logs(packed) == given
    assert not any("/" in name for name in members(packed))
