"""A mirror of the public data sets, on loopback."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        name = self.path.removeprefix("/")
        server.requests.append(name)
        if name not in server.files:
            self.send_error(404)
            return
        content = server.files[name].read_bytes() if isinstance(server.files[name], Path) else server.files[name]
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if server.hangs_up else content)

    def log_message(self, *_):
        pass


def files_in(folder):
    return {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}


@contextmanager
def serving(files):
    """`files` are {name: a path or bytes}. The server lists its `requests`, and `hangs_up` halfway if told to."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.files = files
        server.requests = []
        server.hangs_up = False
        server.address = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
