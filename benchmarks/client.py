"""One browser's requests, without the browser."""

import json
from http.cookiejar import CookieJar
from typing import Any
from urllib.parse import urlsplit
from urllib.request import HTTPCookieProcessor, OpenerDirector, ProxyHandler, Request, build_opener


class Client:
    def __init__(self, address: str, token: str = "", opener: OpenerDirector | None = None) -> None:
        self.address = address
        self._opener = opener or build_opener(ProxyHandler({}), HTTPCookieProcessor(CookieJar()))
        self._opener.addheaders = [("Authorization", f"Bearer {token}")] if token else []
        self.get("")
        self.callbacks: list[dict[str, Any]] = json.loads(self.get("_dash-dependencies"))

    def get(self, path: str) -> bytes:
        with self._opener.open(self.address + path, timeout=60) as response:
            return response.read()

    def post(self, path: str, body: bytes, kind: str = "application/json") -> Any:
        with self._opener.open(
            Request(self.address + path, body, {"Content-Type": kind}), timeout=150
        ) as response:
            return json.loads(response.read() or "{}")

    def upload(self, raw: bytes) -> dict[str, str]:
        return self.post("upload?name=model.inp", raw, "application/octet-stream")

    def call(self, trigger: str, inputs: list[Any], state: list[Any], changed: str) -> Any:
        """The server's callback that has `trigger` in the id of its first input."""
        spec = next(
            c
            for c in self.callbacks
            if trigger in c["inputs"][0]["id"] and not c["clientside_function"]
        )
        outputs = [
            dict(zip(("id", "property"), output.rsplit(".", 1), strict=True))
            for output in spec["output"].strip(".").split("...")
            if "." in output
        ]
        body = {
            "output": spec["output"],
            "inputs": inputs,
            "state": state,
            "changedPropIds": [changed],
        }
        body |= {"outputs": outputs[0] if len(outputs) == 1 else outputs}
        return self.post("_dash-update-component", json.dumps(body).encode())

    def page(self, link: str) -> str:
        parts = urlsplit(link)
        inputs = [
            value("_pages_location", "pathname", parts.path),
            value("_pages_location", "search", f"?{parts.query}"),
            value("refresh", "data", None),
        ]
        entered = [value("entered", "data", parts.fragment)]
        answer = self.call("_pages_location", inputs, entered, "_pages_location.pathname")
        return json.dumps(answer["response"], ensure_ascii=False)

    def press(self, group: str, do: str, about: str, query: str) -> dict[str, Any]:
        """Press a button, and return what the browser is told."""
        button = {"about": about, "do": do, "group": group}
        changed = json.dumps(button, separators=(",", ":")) + ".n_clicks"
        state = [value("context", "data", query)] * (group != "network")
        answer = self.call(f'"group":"{group}"', [[value(button, "n_clicks", 1)]], state, changed)
        return answer.get("sideUpdate", {}).get("go", {}).get("data", {})

    def run(self, query: str) -> str:
        """The query of a new run's link."""
        return self.press("run", "start", "optimise", query)["to"].partition("?")[2]


def value(component: Any, name: str, content: Any) -> dict[str, Any]:
    return {"id": component, "property": name, "value": content}
