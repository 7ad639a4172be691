"""The password, TLS, the token, and the web server's own process."""

import http.client
import json
import os
import re
import signal
import socket
import ssl
import urllib.parse
from pathlib import Path

import pytest
from lab.home import PASSWORD, ports, start_box
from lab.programs import CAKEWIRE, CAKEWIRED, output_of, run, wait_for


@pytest.fixture
def links(tmp_path):
    return [{"name": "dsl", **ports(tmp_path, [], [])}]


def ask(box, path, body=None, tls=None, **headers):
    """The status, the headers and the body."""
    url = urllib.parse.urlsplit(box.url())
    connection = (http.client.HTTPSConnection("localhost", url.port, timeout=30, context=tls) if tls
                  else http.client.HTTPConnection("localhost", url.port, timeout=30))
    headers |= {"Origin": f"{url.scheme}://localhost:{url.port}", "Content-Type": "application/json"}
    connection.request("GET" if body is None else "POST", path, body and json.dumps(body), headers)
    response = connection.getresponse()
    return response.status, response.headers, response.read().decode()


def passwd(box, typed, *options):
    return run([CAKEWIRE, "--socket", box.socket, "passwd", *options], input=typed)


def certificate(folder, name):
    output_of(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj",
               "/CN=localhost", "-addext", "subjectAltName=DNS:localhost", "-keyout", f"{name}.key", "-out",
               f"{name}.pem"], cwd=folder)
    return folder / f"{name}.pem", folder / f"{name}.key"


def children_of(pid):
    return [int(word) for word in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def test_the_password_outlasts_a_restart_and_guessing_is_cut_short(tmp_path, links):
    with start_box(tmp_path, links) as box:
        for typed, cause in (("", "no password"), ("short\n", "8 characters"), ("one thing\nanother\n", "differ")):
            done = passwd(box, typed)
            assert done.returncode == 2 and cause in done.stderr
        assert passwd(box, f"\ufeff{PASSWORD}\r\n").returncode == 0
        assert all(os.stat(tmp_path / "state" / name).st_mode & 0o077 == 0 for name in ("access.json", "history.db"))
        box.stop()
        box.start()
        assert ask(box, "/sign-in", {"password": PASSWORD})[0] == 200
        assert [ask(box, "/sign-in", {"password": "a guess"})[0] for _ in range(6)] == [401] * 5 + [429]
        status, headers, _ = ask(box, "/sign-in", {"password": PASSWORD})
        assert status == 429 and 0 < int(headers["Retry-After"]) <= 60
        assert "a guess" not in box.log() and PASSWORD not in box.log()
        assert passwd(box, "", "--remove").returncode == 0
        assert "no password yet" in ask(box, "/sign-in", {"password": PASSWORD})[2]


def test_a_private_page_over_tls_is_read_with_a_session_and_its_metrics_with_a_token(tmp_path, links):
    pem, key = certificate(tmp_path, "box")
    tls = ssl.create_default_context(cafile=pem)
    request = {"jsonrpc": "2.0", "id": 1, "method": "devices"}
    with start_box(tmp_path, links, "--http-private", "--tls-cert", pem, "--tls-key", key) as box:
        def statuses(**headers):
            return [ask(box, path, body, tls, **headers)[0] for path, body in (
                ("/metrics", None), ("/metrics/subscribers", None), ("/state.json", None), ("/rpc", request))]
        assert statuses() == statuses(Authorization="Bearer ") == [401] * 4
        assert "dsl" not in ask(box, "/state.json", tls=tls)[2]
        passwd(box, PASSWORD)
        old, token = (passwd(box, "", "--token").stdout.strip() for _ in range(2))
        assert statuses(Authorization=f"Bearer {token}") == [200, 200, 401, 401]
        assert statuses(Authorization=f"Bearer {old}") == statuses(Cookie=f"cakewire_session={token}") == [401] * 4
        cookie = ask(box, "/sign-in", {"password": PASSWORD}, tls)[1]["Set-Cookie"]
        assert "; Secure" in cookie and statuses(Cookie=cookie.split(";")[0]) == [200] * 4
        with pytest.raises((http.client.HTTPException, OSError)):
            ask(box, "/")
        box.stop()
        (tmp_path / "state/access.json").write_text("{")
        box.start()
        assert "nobody can sign in" in box.log() and statuses(Authorization=f"Bearer {token}") == [401] * 4


def test_a_certificate_that_will_not_do_is_refused_by_name(tmp_path):
    (pem, key), (_, other_key) = certificate(tmp_path, "one"), certificate(tmp_path, "other")
    for options, cause in ((["--tls-cert", key], "one.key is not a certificate"),
                           (["--tls-key", key], "needs --tls-cert"),
                           (["--tls-cert", pem, "--tls-key", other_key], "other.key does not hold the key"),
                           (["--tls-cert", tmp_path / "none"], "cannot read"), (["--http-private"], "needs --state")):
        done = run([CAKEWIRED, "--lan", "net_null0", "--wan", "net_null1", "--socket", tmp_path / "socket",
                    "--http", 0, *options])
        assert done.returncode == 2 and cause in done.stderr


def test_http_is_parsed_by_a_process_without_privileges_which_is_started_again(tmp_path, links):
    with start_box(tmp_path, links) as box:
        assert ask(box, "/")[0] == 200
        (supervisor,) = children_of(box.process.pid)
        (server,) = children_of(supervisor)
        status = dict(re.findall(r"(\w+):\t(.*)", Path(f"/proc/{server}/status").read_text()))
        assert (int(status["CapPrm"], 16), status["NoNewPrivs"]) == (0, "1") and "0" not in status["Uid"].split()
        os.kill(server, signal.SIGKILL)
        wait_for(lambda: "being started again" in box.log())
        assert ask(box, "/state.json")[0] == 200
        address = ("127.0.0.1", urllib.parse.urlsplit(box.url()).port)
        with socket.create_connection(address, 20) as connection:
            connection.sendall(b"POST /rpc HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2000000\r\n\r\n")
            assert b" 413 " in connection.recv(100)
        box.stop(signal.SIGKILL)
        wait_for(lambda: socket.socket().connect_ex(address), what="the port to close with the daemon")
