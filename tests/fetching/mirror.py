"""A mirror of the providers on loopback. Every command here is given it, so none asks a real address."""

import ssl
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from typer.testing import CliRunner

from ppprtk.cli.main import application
from ppprtk.cli.words import rejoined
from ppprtk.diagnostics import InputError


class Mirror(ThreadingHTTPServer):
    """`files` holds by HOST/PATH a file, bytes, a function that answers, or a list of those, which are used up."""

    def __init__(self, certificate=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files, self.asked = {}, []
        self.url = f"http{'s' * bool(certificate)}://127.0.0.1:{self.server_port}"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True)

    def run(self, *arguments):
        """The exit status, the lines of standard output, and all that was said."""
        done = CliRunner().invoke(application(), rejoined([*map(str, arguments), "--mirror", self.url]))
        if isinstance(done.exception, InputError):
            return 2, done.stdout.splitlines(), done.stderr + str(done.exception)
        if not isinstance(done.exception, SystemExit | None):
            raise done.exception
        return done.exit_code, done.stdout.splitlines(), done.stderr

    def fetch(self, *arguments):
        """As `run`, with only the names of the files."""
        status, lines, said = self.run("fetch", *arguments)
        return status, [Path(line).name for line in lines], said


class _Handler(BaseHTTPRequestHandler):
    timeout = 30

    def do_GET(self):
        name = self.path.removeprefix("/")
        self.server.asked.append(name)
        answer = self.server.files.get(name, status(404))
        answer = (answer.pop(0) if len(answer) > 1 else answer[0]) if isinstance(answer, list) else answer
        with suppress(ConnectionError):
            (answer if callable(answer) else status(200, answer))(self)

    def log_message(self, *_):
        pass


def status(code, body=b"", **headers):
    def answer(handler):
        content = body.read_bytes() if isinstance(body, Path) else body
        handler.send_response(code)
        for name, value in ({"Content_Length": len(content)} | headers).items():
            if value is not None:
                handler.send_header(name.replace("_", "-"), str(value))
        handler.end_headers()
        handler.wfile.write(content)

    return answer


@contextmanager
def serving(certificate=None):
    with Mirror(certificate) as mirror:
        thread = threading.Thread(target=mirror.serve_forever, args=[0.01])
        thread.start()
        try:
            yield mirror
        finally:
            mirror.shutdown()
            thread.join(30)
