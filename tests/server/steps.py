"""What a browser sends."""

import io

from werkzeug.datastructures import FileStorage
from werkzeug.test import encode_multipart


def query_of(answer):
    return answer["to"].partition("?")[2]


def load_table(client, query, raw, option="junction_minimums", entries=""):
    file = FileStorage(io.BytesIO(raw), "t.csv")
    boundary, body = encode_multipart({"option": option, "entries": entries, "file": file})
    return client.post(f"table?{query}", body, f"multipart/form-data; boundary={boundary}")
