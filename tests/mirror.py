"""A loopback web server over a folder. It knows ranges, and can behave as badly as real hosts."""

import re
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import unquote
from zlib import crc32


class Asked(NamedTuple):
    name: str
    start: int
    """Of the range."""
    status: int


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        mirror, name = self.server, unquote(self.path[1:])
        path = mirror.folder / name
        start = int(re.search(r"\d+", self.headers.get("Range", "0"))[0])
        # Like Zenodo.
        is_refused = self.headers["User-Agent"].lower().startswith("python")
        fault = 403 if is_refused else mirror.fault(name) if path.is_file() else 404
        if isinstance(fault, int):
            mirror.asked.append(Asked(name, start, fault))
            self.answer(fault, {"Retry-After": mirror.retry_after} if fault != 503 else {}, b"")
            return
        content = path.read_bytes()
        headers = {"ETag": f'"{crc32(content)}"'} if mirror.has_tags else {}
        tag = self.headers["If-Range"]
        is_current = tag is None or tag == headers.get("ETag") or not mirror.knows_if_range
        status, body = 200, content
        if start and mirror.knows_ranges and is_current:
            status, body = 206 if start < len(content) else 416, content[start:]
            headers["Content-Range"] = f"bytes {start}-{len(content) - 1}/{len(content)}"
        mirror.asked.append(Asked(name, start, status))
        if fault == "changed":
            body = body[:-1] + bytes([body[-1] ^ 1])
        self.answer(status, headers, body, len(body) // 2 if fault in ("half", "stall") else None)
        if fault == "stall":
            mirror.released.wait()

    def answer(self, status, headers, body, n_sent=None):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body[:n_sent])

    def log_message(self, *arguments):
        pass


class Mirror(ThreadingHTTPServer):
    """`fault(name)` says how to answer: None for well, a status, "half" of the file, "stall"
    after half of it, or with one bit "changed"."""

    request_queue_size = 64
    knows_ranges = knows_if_range = has_tags = True
    retry_after = 1

    def __init__(self, folder, fault=lambda name: None, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.folder, self.fault, self.asked = folder, fault, []
        self.released = threading.Event()
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def handle_error(self, request, address):
        """A client that is killed, or refuses an answer, breaks its connection."""

    def __exit__(self, *error):
        self.released.set()
        self.shutdown()
        self.server_close()


def in_turn(*faults):
    """These faults, and then none."""
    left = iter(faults)
    return lambda name: next(left, None)


def self_signed(folder):
    """Return a server's TLS context for the loopback address, and the path of its certificate."""
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    command = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test".split()
    command += ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return context, certificate
