"""An SFTP server and a bucket on 127.0.0.1, for the real clients to talk to."""

import asyncio
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, quote, unquote, urlsplit

import asyncssh
import fsspec
import pytest

SFTP_PASSWORD = "s3cret/Pass@word"
_WRITTEN = "<LastModified>2024-01-01T00:00:00Z</LastModified>"


class _Login(asyncssh.SSHServer):
    def password_auth_supported(self):
        return True

    def validate_password(self, username, password):
        return password == SFTP_PASSWORD


@pytest.fixture
def sftp_url(tmp_path, monkeypatch):
    """It serves the folder `served` in `tmp_path`."""
    (tmp_path / "served").mkdir()
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)

    async def listen():
        return await asyncssh.listen(
            "127.0.0.1",
            0,
            server_factory=_Login,
            server_host_keys=[asyncssh.generate_private_key("ssh-ed25519")],
            sftp_factory=lambda channel: asyncssh.SFTPServer(channel, chroot=bytes(tmp_path / "served")),
        )

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    server = asyncio.run_coroutine_threadsafe(listen(), loop).result()
    yield f"sftp://cbm:{quote(SFTP_PASSWORD, safe='')}@127.0.0.1:{server.get_port()}"
    loop.call_soon_threadsafe(server.close)


@pytest.fixture
def bucket(monkeypatch):
    """The objects of `s3://lake`, by key. We may use what is under `cbm/`, but neither see nor create the bucket."""
    objects = {}

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def handle_any(self):
            url, content = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
            key, prefix = (
                unquote(url.path).removeprefix("/lake").lstrip("/"),
                parse_qs(url.query).get("prefix", [""])[0],
            )
            status, body = 200, b""
            if not (key or prefix).startswith("cbm/"):
                status, body = 403, b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"
            elif prefix:
                listed = (
                    f"<Contents><Key>{name}</Key><Size>{len(objects[name])}</Size>{_WRITTEN}</Contents>"
                    for name in sorted(objects)
                    if name.startswith(prefix) and name > parse_qs(url.query).get("start-after", [""])[0]
                )
                body = f"<ListBucketResult>{''.join(listed)}</ListBucketResult>".encode()
            elif self.command == "PUT":
                objects[key] = content
            elif self.command == "DELETE":
                objects.pop(key, None)
            elif key in objects:
                body = objects[key]
            else:
                status, body = 404, b"<Error><Code>NoSuchKey</Code><Message>None</Message></Error>"
            wanted = status == 200 and re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
            self.send_response(206 if wanted else status)
            if wanted:
                first, last = int(wanted[1]), min(int(wanted[2] or len(body)), len(body) - 1)
                self.send_header("Content-Range", f"bytes {first}-{last}/{len(body)}")
                body = body[first : last + 1]
            self.send_header("Last-Modified", "Mon, 01 Jan 2024 00:00:00 GMT")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("ETag", '"1"')
            self.end_headers()
            self.wfile.write(body * (self.command != "HEAD"))

        do_GET = do_HEAD = do_PUT = do_DELETE = handle_any  # noqa: N815

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        options = {"key": "a", "secret": "b", "endpoint_url": f"http://127.0.0.1:{server.server_port}"}
        monkeypatch.setitem(fsspec.config.conf, "s3", options | {"skip_instance_cache": True})
        yield objects
        server.shutdown()
