"""What a browser sends."""

import base64
import json

from benchmarks.client import value


def query_of(answer):
    return answer["to"].partition("?")[2]


def load_table(client, query, raw, option="junction_minimums"):
    def part(name):
        return {"option": option, "part": name}

    spec = next(each for each in client.callbacks if '"csv"' in each["inputs"][0]["id"])
    outputs = ("table", "data"), ("source", "children"), ("wrapper", "error"), ("csv", "contents")
    contents = "data:text/csv;base64," + base64.b64encode(raw).decode()
    body = {
        "output": spec["output"],
        "outputs": [{"id": part(name), "property": content} for name, content in outputs],
        "inputs": [value(part("csv"), "contents", contents), value(part("clear"), "n_clicks", 0)],
        "state": [value(part("csv"), "filename", "t.csv"), [], value("context", "data", query)],
        "changedPropIds": [json.dumps(part("csv"), separators=(",", ":")) + ".contents"],
    }
    return client.post("_dash-update-component", json.dumps(body).encode())
