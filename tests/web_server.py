"""A web server on loopback that answers as S3 and DWD's folder index do, and fails on request."""

import re
import ssl
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

_KEYS_ON_A_PAGE = 2


@dataclass
class WebLoopback:
    root: Path
    url: str = ""
    requests: list = field(default_factory=list)
    faults: list = field(default_factory=list)  # for the next requests: None, a status, or a fault's name
    stalled: str = ""  # the name of a file that always stalls
    gives_ranges: bool = True
    bytes_sent: int = 0
    closing: threading.Event = field(default_factory=threading.Event)

    @property
    def flags(self):
        return ["--url", self.url]

    def bucket_page(self, query):
        files = (path for path in self.root.rglob("*") if path.is_file())
        keys = sorted(
            key
            for path in files
            if (key := path.relative_to(self.root).as_posix()).startswith(query["prefix"][0])
        )
        first = int(query.get("continuation-token", ["0"])[0].removeprefix("a+b/="))
        page = [
            f"<Contents><Key>{key}</Key><Size>{(self.root / key).stat().st_size}</Size></Contents>"
            for key in keys[first:][:_KEYS_ON_A_PAGE]
        ]
        is_truncated = (following := first + _KEYS_ON_A_PAGE) < len(keys)
        page += [
            f"<IsTruncated>{is_truncated}</IsTruncated>".replace("True", "true").replace("False", "false")
        ]
        page += [f"<NextContinuationToken>a+b/={following}</NextContinuationToken>"] * is_truncated
        return f'<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">{"".join(page)}</ListBucketResult>'


def _index(folder):
    lines = (
        f'<a href="{path.name}">{path.name}</a>   08-Apr-2026 12:00   {path.stat().st_size}'
        for path in sorted(folder.iterdir())
    )
    return "\r\n".join(['<html><body><pre><a href="../">../</a>', *lines, "</pre></body></html>"])


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_GET(self):
        loopback, address = self.server.loopback, urlsplit(self.path)
        loopback.requests.append(self.path)
        path, fault = (
            loopback.root / address.path.lstrip("/"),
            loopback.faults.pop(0) if loopback.faults else None,
        )
        status, headers, body = 200, {}, b""
        if isinstance(fault, int) or not path.exists():
            status = fault if isinstance(fault, int) else 404
        elif fault == "maintenance":
            body = b"<html>Back soon</html>"
        elif address.query:
            body = loopback.bucket_page(parse_qs(address.query)).encode()
        elif path.is_dir():
            body = _index(path).encode()
        else:
            body, headers["ETag"] = path.read_bytes(), f'"{path.stat().st_mtime_ns}"'
            if loopback.gives_ranges and (
                asked := re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
            ):
                first, last = int(asked[1]), min(int(asked[2]), len(body) - 1)
                status, headers["Content-Range"] = 206 if body else 416, f"bytes {first}-{last}/{len(body)}"
                body = body[first : last + 1]
        self.send_response(status)
        headers |= {} if fault == "cut with no length" else {"Content-Length": len(body)}
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        stalls = fault == "stall" or path.name == loopback.stalled
        self.close_connection = stalls or str(fault).startswith("cut")
        loopback.bytes_sent += len(body)
        self.wfile.write(body[: len(body) // 2] if self.close_connection else body)
        if stalls:
            loopback.closing.wait()

    def log_message(self, *_):
        pass


@contextmanager
def serve_web(root, certificate=None):
    root.mkdir(parents=True, exist_ok=True)
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        server.loopback = WebLoopback(root, f"http{'s' * bool(certificate)}://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server.loopback
        finally:
            server.loopback.closing.set()
            server.shutdown()
