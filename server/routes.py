"""The routes that are not pages: health, uploads, downloads and the map's data."""

import io
from datetime import date
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
from flask import Blueprint, Response, abort, jsonify, make_response, request, send_file
from werkzeug.exceptions import InternalServerError, RequestEntityTooLarge

from server import map_data
from server.access import plain
from server.context import Context, open_network
from server.deployment import NO_UPLOADS, deployment, owner
from server.entry_changes import with_table
from server.faults import UNKNOWN_FAULT, told_of
from server.links import LONGEST
from server.naming import download_name
from server.queue import in_line
from solver.design.design import Design
from solver.inputs.options import SPECS
from solver.problem.scheme import SchemeFile
from solver.reports.files import files_of
from solver.runtime.disk import is_full
from solver.runtime.errors import InputError
from solver.runtime.limits import MAX_FILE_BYTES, MAX_TABLE_BYTES
from solver.storage import archive
from solver.storage.intake import add_network
from solver.storage.rebuild import packed_scheme
from solver.storage.reductions import stored_reduction
from solver.storage.store import NotFoundError
from solver.units import PRESSURE_UNITS

routes = Blueprint("valveplan", __name__)


@routes.errorhandler(InputError)
def refuse(error: InputError) -> Response:
    return plain(str(error), 404 if isinstance(error, NotFoundError) else 400)


@routes.errorhandler(InternalServerError)
def fail(error: InternalServerError) -> Response:
    """The pages read what a POST answers as JSON."""
    told = told_of(error.original_exception, deployment().store, UNKNOWN_FAULT)
    return make_response(jsonify(error=told), 500) if request.method == "POST" else plain(told, 500)


def requested_context() -> Context:
    """A form may bring the address's entries, which can be too long for a query."""
    context = Context.of(request.query_string.decode(errors="replace"))
    return context.with_entries(request.form.get("entries", ""))


@routes.get("/health")
def health() -> tuple[Response, int]:
    cluster = deployment().cluster
    up = cluster is None or cluster.is_up()
    status = "disk full" if is_full(deployment().store.root) else "ok"
    found = {"status": status if up else "broker down", "runs": len(in_line(deployment().store))}
    return jsonify(found), 200 if up else 503


@routes.post("/upload")
def upload() -> Response:
    """The body is an .inp or a scenario file. The answer says where to go, or what is wrong.

    With `scheme_for`, a network's id, it is a scheme to check, and the answer has that, packed.
    A table's `unit` may be given, and the `scenario` whose valves' ends it need not repeat.
    """
    request.max_content_length = MAX_FILE_BYTES
    try:
        return _take_upload()
    except RequestEntityTooLarge:
        return jsonify(error=f"The file is over the limit of {MAX_FILE_BYTES / 1e6:.0f} MB.")
    except InputError as error:
        return jsonify(error=str(error))


def _take_upload() -> Response:
    if deployment().demo:
        raise InputError(NO_UPLOADS)
    if request.mimetype != "application/octet-stream":  # which no other site's form can send
        raise InputError("Send the file's bytes as application/octet-stream.")
    raw, name = request.get_data(), PureWindowsPath(request.args.get("name", "")).name
    if "scheme_for" in request.args:
        baseline = deployment().store.baseline(open_network(request.args["scheme_for"]).id)
        unit = request.args.get("unit", "")
        is_table, bare_unit = not name.lower().endswith(".inp"), unit * (unit in PRESSURE_UNITS)
        shown = requested_context().result if request.args.get("scenario") else None
        like = shown.design if shown else Design()
        scheme = SchemeFile(raw, name or "The file", is_table, bare_unit, like)
        return jsonify(
            scheme=packed_scheme(baseline.folder, scheme), names=scheme.names(baseline.model)
        )
    owner().check_disk()
    if not archive.is_archive(raw):
        network = add_network(deployment().store, raw, name or "model.inp", owner().id)
        return jsonify(to=Context.of({"network": network.id}).link(""))
    saved = archive.unpack(raw)
    if cluster := deployment().cluster:
        cluster.check()
    network = add_network(
        deployment().store, saved.model, saved.network_name, owner().id, saved.kept
    )
    options, solution = saved.options, saved.solution(deployment().store.baseline(network.id).model)
    context = Context(network, options.usable)
    if solution is None and not saved.logs:
        if options.set_aside or len(context.query) > LONGEST:  # which no link can carry
            context = context.showing(owner().keep(network, options, saved.name))
        return jsonify(to=context.link("optimise"))
    scenario = owner().submit(
        network, options.usable, saved.name, solution, options.set_aside, logs=saved.logs
    )
    return jsonify(to=context.showing(scenario).link("results"), job=scenario.id)


@routes.post("/table")
def table() -> Response:
    """A form with a table's `file` and `option`. The answer has the entries that it comes to."""
    try:
        if deployment().demo:
            raise InputError(NO_UPLOADS)
        option, file = request.form["option"], request.files["file"]
        if option not in SPECS or SPECS[option].kind != "table":
            abort(404)
        raw, name = file.read(), PureWindowsPath(file.filename or "The file").name
        if len(raw) > MAX_TABLE_BYTES:
            raise InputError(f"{name} is over the limit of {MAX_TABLE_BYTES / 1e6:.0f} MB.")
        return jsonify(entries=with_table(requested_context(), option, raw, name))
    except InputError as error:
        return jsonify(error=str(error))


@routes.post("/rename")
def rename() -> Response:
    """The answer has the name that the scenario now has, or what is wrong."""
    asked = request.get_json()
    if not isinstance(asked, dict):
        abort(400)
    try:
        return jsonify(name=owner().rename(str(asked.get("scenario")), str(asked.get("name", ""))))
    except InputError as error:
        return jsonify(error=str(error))


@routes.get("/download/<name>")
def download(name: str) -> Response:
    context = requested_context()
    if not (context.scenario and context.run):
        raise NotFoundError("This link names no scenario.")
    result = context.result
    if name == f"scenario{archive.SUFFIX}":
        data = archive.pack(deployment().store, context.scenario)
    elif name == "best.inp" and context.run.best_so_far.exists():
        data = context.run.best_so_far.read_bytes()
    elif result and name in files_of(result):
        made = date.fromtimestamp(context.scenario.created)
        titled = result.model_copy(update={"title": context.scenario.name, "made": made})
        data = files_of(result)[name](titled, context.units)
    elif result and name.removesuffix(".inp") in result.alternatives:
        data = result.alternatives[name.removesuffix(".inp")]
    else:
        raise NotFoundError("The scenario has no such file yet.")
    saved_as = download_name(context.network.name, context.scenario.name, name)
    return send_file(io.BytesIO(data), as_attachment=True, download_name=saved_as)


@routes.get("/map/shape")
def map_shape() -> Response:
    return Response(map_data.shape(requested_context()), mimetype="application/json")


@routes.route("/map/values", methods=["GET", "POST"])
def map_values() -> Response:
    context, layer = requested_context().preview, request.args.get("layer", "")
    after, case = request.args.get("run") == "after", request.args.get("case", "")
    time = int(np.clip(request.args.get("time", 0, int), 0, 10**9))
    found: Any
    if layer == "zones" and context.result:
        found = context.result.zone_of
    elif layer == map_data.OUTAGES and context.result:
        found = map_data.outage_values(context.result, after)
    elif context.result and (layer == "fire" or (layer == "spare" and case)):
        try:
            found = map_data.decision_values(context, context.result, layer, case, after, time)
        except TimeoutError:
            return plain("EPANET is working on it. Ask again.", 202)
    elif layer in map_data.LAYERS and layer not in ("fire", map_data.OUTAGES):
        found = map_data.values(context, layer, after, time)
    else:
        abort(404)
    return Response(found.astype("<f4").tobytes(), mimetype="application/octet-stream")


@routes.get("/map/reduction")
def map_reduction() -> Response:
    threshold = request.args.get("threshold", 1.0, float)
    found = stored_reduction(deployment().store, requested_context().network.id, threshold)
    if found is None:
        abort(404)
    return jsonify({name: values.tolist() for name, values in vars(found).items()})
