"""The routes of readings: their upload, and a calibration's files."""

import io
from dataclasses import replace
from pathlib import PureWindowsPath

from flask import Blueprint, Response, jsonify, request, send_file
from werkzeug.exceptions import InternalServerError, RequestEntityTooLarge

from server.context import Context
from server.deployment import NO_UPLOADS, deployment, owner
from server.naming import download_name
from server.routes import fail, refuse, requested_context
from server.what_ifs import as_built
from solver.inputs.option_text import number_in_field
from solver.inputs.options import checked
from solver.inputs.readings.series import Calendar, Logs, ReadingFile
from solver.problem.fit import Calibration
from solver.reports.calibration import FILES
from solver.runtime.errors import InputError
from solver.runtime.limits import MAX_READING_FILES, MAX_READINGS_BYTES
from solver.storage import readings
from solver.storage.intake import add_network
from solver.storage.schemas import Origin
from solver.storage.store import NotFoundError
from solver.storage.uploads import Uploads

routes = Blueprint("readings", __name__)
routes.register_error_handler(InputError, refuse)
routes.register_error_handler(InternalServerError, fail)
_OTHER_FIELDS = 10
_CALIBRATED = ", calibrated"


@routes.post("/readings")
def upload() -> Response:
    """A form of `files`, `dates` and `time_zone`. A built scheme's has a `stage` of `after`."""
    try:
        if deployment().demo:
            raise InputError(NO_UPLOADS)
        request.max_content_length = MAX_READINGS_BYTES
        request.max_form_parts = MAX_READING_FILES + _OTHER_FIELDS
        context = requested_context()
        owner().check_disk()
        if cluster := deployment().cluster:
            cluster.check()
        take = _to_check if request.form.get("stage") == "after" else _to_calibrate
        return jsonify(to=take(context, readings.packed_logs(_logs(context))).link("readings"))
    except RequestEntityTooLarge:
        most = f"{MAX_READINGS_BYTES / 1e6:.0f} MB, or {MAX_READING_FILES:,} files"
        return jsonify(error=f"They are over the limit of {most}.")
    except InputError as error:
        return jsonify(error=str(error))


def _logs(context: Context) -> Logs:
    files = [
        ReadingFile(PureWindowsPath(each.filename or "The file").name[:200], each.read())
        for each in request.files.getlist("files")
    ]
    if not 0 < len(files) <= MAX_READING_FILES:
        raise InputError(f"Give from 1 to {MAX_READING_FILES:,} files.")
    calendar = Calendar(*(request.form.get(name, "")[:80] for name in ("dates", "time_zone")))
    use = number_in_field("night_use", request.form.get("night_use") or "0", context.units)
    return Logs(tuple(files), calendar, checked("night_use", use))


def _to_calibrate(context: Context, logs: bytes) -> Context:
    """They go beside the owner's own copy of the model, as it was before any calibration."""
    store, network = deployment().store, context.network
    given = readings.kept_files(store.network_folder(network.id)).get(readings.GIVEN)
    name = network.name.partition(_CALIBRATED)[0] if given else network.name
    mine = add_network(store, given or store.model_bytes(network), name, owner().id)
    Uploads(store, mine.id).add(logs)
    return replace(Context.of({"network": mine.id}), system=context.system)


def _to_check(context: Context, logs: bytes) -> Context:
    if not (context.scenario and context.result and context.result.has_design):
        raise InputError("Open the result of the scheme that was built, and give them there.")
    change = as_built(context.result)
    origin = Origin(parent=context.scenario.id, kind=change.kind, words=change.words)
    name = f"{context.scenario.name.removesuffix(', at work')[:100]}, at work"
    return context.showing(
        owner().submit(context.network, change.options, name, origin=origin, logs=logs)
    )


@routes.get("/readings/<name>")
def download(name: str) -> Response:
    context = requested_context()
    study, kept = (
        context.problem.study,
        readings.kept_files(deployment().store.network_folder(context.network.id)),
    )
    if study.fit and name in FILES:
        found = Calibration(
            context.network.name, study.model, study.file.raw, study.fit, context.traces
        )
        data = FILES[name](found, context.units)
    elif name in kept:
        data = kept[name]
    else:
        raise NotFoundError("This model has no such file.")
    saved_as = download_name(context.network.name, "", name)
    return send_file(io.BytesIO(data), as_attachment=True, download_name=saved_as)
