"""Builds the Dash app."""

from pathlib import Path

import dash
import dash_mantine_components as dmc

from pages import compare, network, optimise, readings, reduction, results
from pages.shared import shell
from server.access import guard
from server.background import add_network_jobs
from server.deployment import Deployment
from server.readings import routes as readings_routes
from server.routes import routes

PAGES = {
    "/": ("Network", network),
    "/readings": ("Readings", readings),
    "/reduction": ("Reduction", reduction),
    "/optimise": ("Optimise", optimise),
    "/results": ("Results", results),
    "/compare": ("Compare", compare),
}


def create_app(deployment: Deployment) -> dash.Dash:
    dmc.pre_render_color_scheme()
    app = dash.Dash(
        __name__,
        title="ValvePlan",
        update_title=None,
        assets_folder=str(Path(__file__).with_name("assets")),
        use_pages=True,
        pages_folder="",
        include_pages_meta=False,
        routing_callback_inputs={
            "drawing": dash.Input("refresh", "data"),
            "entered": dash.State("entered", "data"),
        },
        hooks={"request_pre": "valveplan.addAddress"},
        routes_pathname_prefix="/",
        requests_pathname_prefix=deployment.prefix,
        suppress_callback_exceptions=True,
        on_error=shell.report_error,
    )
    app.enable_dev_tools(debug=False, dev_tools_disable_version_check=True)
    app.index_string = shell.with_language_and_icon(app.index_string)
    for path, (name, module) in PAGES.items():
        layout = shell.page(module, name.lower())
        dash.register_page(module.__name__, path, title=f"{name} · ValvePlan", layout=layout)
    dash.register_page("pages.not_found_404", title="ValvePlan", layout=shell.not_found)
    app.layout = shell.layout(deployment.prefix, {path: name for path, (name, _) in PAGES.items()})
    app.server.config["deployment"] = deployment
    app.server.register_blueprint(routes)
    app.server.register_blueprint(readings_routes)
    guard(app.server, deployment)
    add_network_jobs(app, deployment.workers.manager, deployment.store)
    return app
