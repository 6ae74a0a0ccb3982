"""A mail server and a webhook on this machine, which keep what they get."""

import email
import email.policy
import json
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

from aiosmtpd.controller import Controller

SECRET = "s3cr3t-t0ken"


@contextmanager
def webhook():
    """Its URL holds `SECRET`. It answers with its `status`, and keeps the title and body of what it accepts."""
    inbox = SimpleNamespace(messages=[], status=200)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            inbox.messages += [f"{message['title']}\n{message['message']}"] * (inbox.status == 200)
            self.send_response(inbox.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        inbox.url = f"json://user:{SECRET}@127.0.0.1:{server.server_port}/{SECRET}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield inbox
        finally:
            server.shutdown()


@contextmanager
def mail_server():
    inbox = SimpleNamespace(messages=[])

    class Handler:
        async def handle_DATA(self, server, session, envelope):  # noqa: N802 (aiosmtpd's name)
            inbox.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    controller = Controller(Handler(), hostname="127.0.0.1", port=port, server_hostname="localhost")
    controller.start()
    inbox.url = f"mailto://127.0.0.1:{port}?from=cbm@plant.example&to=planner@plant.example"
    try:
        yield inbox
    finally:
        controller.stop()
