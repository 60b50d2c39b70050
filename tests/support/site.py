"""A small web site on loopback, and the graph that a crawl of it must give."""

import gzip
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

OUTSIDE = "https://outside.invalid/page"
HTML = {"Content-Type": "text/html; charset=utf-8"}


def links(*targets):
    return "".join(f'<a href="{target}">link</a>' for target in targets).encode()


PAGES = {
    "/robots.txt": (200, {"Content-Type": "text/plain"}, b"User-agent: *\nDisallow: /private\n"),
    "/": (200, HTML, links("a#top", "a", "/old", "q?x", "q?x=", OUTSIDE, "mailto:x@y.invalid")),
    "/a": (200, HTML, links("dir/based", "/private", "/missing", "file.pdf", "http://[bad")),
    "/old": (301, {"Location": "/caf%c3%a9"}, b""),
    "/caf%C3%A9": (200, {**HTML, "Content-Encoding": "gzip"}, gzip.compress(links("/", "café"))),
    "/dir/based": (200, HTML, b'<base href="/other/">' + links("deep")),
    "/other/deep": (200, HTML, b""),
    "/q?x": (200, HTML, links("a")),
    "/q?x=": (200, HTML, links("/")),
    "/file.pdf": (200, {"Content-Type": "application/pdf"}, links("/not-a-link")),
    "/private": (200, HTML, links("/secret")),
}
PAGES["/caf%c3%a9"] = PAGES["/caf%C3%A9"]
GRAPH = {
    "/": ["/a", "/old", "/q?x", "/q?x=", OUTSIDE],
    "/a": ["/dir/based", "/private", "/missing", "/file.pdf"],
    "/old": ["/caf%C3%A9"],
    "/caf%C3%A9": ["/", "/caf%C3%A9"],
    "/dir/based": ["/other/deep"],
    "/other/deep": [],
    "/q?x": ["/a"],
    "/q?x=": ["/"],
    "/file.pdf": [],
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        self.server.on_request(self.path)
        status, headers, body = self.server.pages.get(self.path, (404, HTML, links("/from-404")))
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


class Site(ThreadingHTTPServer):
    def __init__(self, handler, tls):
        super().__init__(("127.0.0.1", 0), handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.host = f"127.0.0.1:{self.server_port}"
        self.url = f"{'https' if tls else 'http'}://{self.host}"
        self.pages, self.requests = dict(PAGES), []
        self.on_request = lambda path: None

    def serve(self, graph):
        """Have these pages alone, each given as the list of its links."""
        self.pages = {path: (200, HTML, links(*out)) for path, out in graph.items()}

    def edges(self):
        def absolute(path):
            return self.url + path if path.startswith("/") else path

        return sorted((absolute(u), absolute(v)) for u, out in GRAPH.items() for v in out)

    def handle_error(self, request, client_address):
        """A crawler hangs up on a file that it does not want."""


@contextmanager
def serving(handler=Handler, tls=None):
    with Site(handler, tls) as site:
        threading.Thread(target=site.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield site
        finally:
            site.shutdown()
