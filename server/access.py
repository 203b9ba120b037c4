"""Who gets in, and which browser they are."""

import hashlib
import hmac
import logging
import re
import secrets
from contextlib import suppress
from urllib.parse import urlsplit

from flask import Flask, Response, g, redirect, render_template_string, request
from werkzeug.wrappers import Response as AnyResponse

from server.deployment import Deployment
from solver.runtime.errors import DamagedError
from solver.runtime.files import write_atomically
from solver.storage import damage
from solver.storage.store import digest, new_id

log = logging.getLogger("valveplan")
BROWSER_COOKIE = "valveplan_browser"
_PASS_COOKIE = "valveplan_pass"
_COOKIE_SECONDS = 400 * 86400  # the most that browsers allow; each visit renews it
_SECRET_BYTES = 32
# Of any request but an upload. A team's has room for the largest table, as a browser sends it.
_MOST_REQUEST_BYTES, _MOST_IN_A_DEMO = 30_000_000, 2_000_000
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'self'"
_HEADERS = {
    "Referrer-Policy": "same-origin",  # a link is all it takes to see a scenario
    "X-Content-Type-Options": "nosniff",
}
_SIGN_IN = """<!doctype html><html lang="en"><meta charset="utf-8">
<title>Sign in to ValvePlan</title>
<meta name="viewport" content="width=device-width"><meta name="color-scheme" content="light dark">
<link rel="icon" href="data:,">
<form method="post" action="{{ prefix }}sign-in" onsubmit="this.action += location.hash"
      style="font: 16px system-ui; display: grid; gap: 12px; width: 20em; margin: 20vh auto">
<h1 style="margin: 0">ValvePlan</h1><label for="token">Access token</label>
<input id="token" name="token" type="password" autofocus required
       style="font: inherit; padding: 8px">
<input name="next" type="hidden" value="{{ next }}">
<button style="font: inherit; padding: 8px">Sign in</button>
<p role="status">{{ message }}</p></form></html>"""


def guard(server: Flask, deployment: Deployment) -> None:
    server.secret_key = secret = _secret(deployment)
    most = _MOST_IN_A_DEMO if deployment.demo else _MOST_REQUEST_BYTES
    server.config["MAX_CONTENT_LENGTH"] = server.config["MAX_FORM_MEMORY_SIZE"] = most
    too_large = f"The request is over the limit of {most / 1e6:.0f} MB."
    server.register_error_handler(413, lambda _: plain(too_large, 413))
    signed_in = hmac.new(secret, deployment.token.encode(), hashlib.sha256).hexdigest()
    tiles = f"; img-src 'self' data: blob: {deployment.tiles.origin}" if deployment.tiles else ""

    def sign_in_page(destination: str, message: str) -> Response:
        page = render_template_string(
            _SIGN_IN, prefix=deployment.prefix, next=destination, message=message
        )
        return Response(page, 401, {"WWW-Authenticate": "Bearer"})

    def set_cookie(response: AnyResponse, name: str, value: str) -> None:
        secure = request.is_secure or request.headers.get("X-Forwarded-Proto") == "https"
        how = {"path": deployment.prefix, "secure": secure, "httponly": True, "samesite": "Lax"}
        response.set_cookie(name, value, max_age=_COOKIE_SECONDS, **how)  # type: ignore[arg-type]

    def sign_in() -> AnyResponse:
        request.max_content_length = 1_000_000
        destination = request.form.get("next", "")
        if not re.fullmatch(r"(\w[\w/.-]*)?(\?[ -~]*)?", destination, re.ASCII):
            destination = ""
        if not _same(request.form.get("token", "").strip(), deployment.token):
            log.warning("A sign-in from %s was refused", request.remote_addr)
            return sign_in_page(destination, "That is not the token. Try again.")
        response = redirect(deployment.prefix + destination, 303)
        set_cookie(response, _PASS_COOKIE, signed_in)
        return response

    def check() -> AnyResponse | None:
        if deployment.hosts and _host_name() not in deployment.hosts:
            return plain(
                "This server does not answer to that name. Start it with --allow-host.", 400
            )
        if request.method == "POST" and request.headers.get("Sec-Fetch-Site") == "cross-site":
            return plain("Requests from other sites are refused.", 403)
        if deployment.token:
            if request.path == "/sign-in" and request.method == "POST":
                return sign_in()
            scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
            by_header = scheme.lower() == "bearer" and _same(bearer, deployment.token)
            if not (by_header or _same(request.cookies.get(_PASS_COOKIE, ""), signed_in)):
                return sign_in_page(request.full_path[1:], "Ask whoever runs this server for it.")
        browser = request.cookies.get(BROWSER_COOKIE, "")
        g.browser = browser if re.fullmatch(r"[0-9a-f]{32}", browser) else new_id()
        g.owner = digest(g.browser.encode())  # so the data folder holds nobody's cookie
        return None

    server.before_request_funcs.setdefault(None, []).insert(0, check)

    @server.after_request
    def finish(response: Response) -> Response:
        response.headers.update(_HEADERS | {"Content-Security-Policy": _POLICY + tiles})
        if "browser" in g and response.mimetype == "text/html":
            set_cookie(response, BROWSER_COOKIE, g.browser)
        if not request.path.startswith(("/assets/", "/_dash-component-suites/")):
            response.headers["Cache-Control"] = "no-store"
        return response


def plain(message: str, status: int) -> Response:
    return Response(message, status, mimetype="text/plain")


def _same(given: str, wanted: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), wanted.encode())


def _host_name() -> str:
    try:
        return urlsplit("//" + request.headers.get("Host", "")).hostname or ""
    except ValueError:
        return ""


def _secret(deployment: Deployment) -> bytes:
    """A new one only asks everyone to sign in again."""
    path = deployment.store.root / "secret"
    with suppress(DamagedError):
        if (stored := damage.stored_bytes(path)) is not None:
            if len(stored) == _SECRET_BYTES:
                return stored
            damage.set_aside(path, "it has the wrong length")
    write_atomically(path, secret := secrets.token_bytes(_SECRET_BYTES))
    path.chmod(0o600)
    return secret
