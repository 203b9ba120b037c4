"""A tile server on loopback, which notes what it is asked."""

import io
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from matplotlib.image import imsave


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append((self.path, self.headers.get("Referer")))
        if int(self.path.split("/")[1]) > self.server.deepest:
            return self.send_error(404)
        self.send_response(200)
        self.send_header("Content-Type", "image/png")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        return self.wfile.write(self.server.tile)

    def log_message(self, *_):
        pass


@contextmanager
def tile_server():
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        imsave(tile := io.BytesIO(), [[0, 1], [1, 0]], format="png", cmap="Pastel1")
        server.tile, server.asked, server.deepest = tile.getvalue(), [], 19
        server.address = f"http://127.0.0.1:{server.server_port}/"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
