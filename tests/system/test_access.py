"""The password, TLS, the token, and the web server's own process."""

import itertools
import json
import os
import re
import select
import signal
import socket
import sqlite3
import ssl
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from lab.frames import udp
from lab.home import PASSWORD, ports, start_box
from lab.isp import write_isp
from lab.programs import CAKEWIRE, CAKEWIRED, output_of, run, wait_for
from lab.visitor import Visitor


@pytest.fixture
def links(tmp_path):
    return [{"name": "dsl", **ports(tmp_path, [], [])}]


def ask(box, path, body=None, tls=None, source=None, **headers):
    return Visitor("localhost", box.port(), tls, source).ask(path, body, **headers)


def call(method):
    return {"jsonrpc": "2.0", "id": 1, "method": method}


def resident_mb(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) / 256


def passwd(box, typed, *options):
    return run([CAKEWIRE, "--socket", box.socket, "passwd", *options], input=typed, errors="surrogateescape")


def certificate(folder, name):
    output_of(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj",
               "/CN=localhost", "-addext", "subjectAltName=DNS:localhost", "-keyout", f"{name}.key", "-out",
               f"{name}.pem"], cwd=folder)
    return folder / f"{name}.pem", folder / f"{name}.key"


def children_of(pid):
    return [int(word) for word in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def test_the_password_outlasts_a_restart_and_guessing_is_cut_short(tmp_path, links):
    with start_box(tmp_path, links) as box:
        for typed, cause in (("", "no password"), ("short\n", "8 characters"), (f"{PASSWORD}\n\n", "one line"),
                             ("p\udce4ssword\n", "not UTF-8"), ("\0".join(PASSWORD), "control character")):
            done = passwd(box, typed)
            assert done.returncode == 2 and cause in done.stderr
        assert "byte-order mark" in passwd(box, "\ufeff pässword ").stderr
        assert ask(box, "/sign-in", {"password": "\ufeff pässword "})[0] == 200
        assert passwd(box, f"{PASSWORD}\r\n").returncode == 0
        assert all(os.stat(tmp_path / "state" / name).st_mode & 0o077 == 0 for name in ("access.json", "history.db"))
        box.stop()
        box.start()
        assert ask(box, "/sign-in", {"password": PASSWORD})[0] == 200
        assert [ask(box, "/sign-in", {"password": "a guess"})[0] for _ in range(6)] == [401] * 5 + [429]
        status, headers, _ = ask(box, "/sign-in", {"password": PASSWORD})
        assert status == 429 and 0 < int(headers["Retry-After"]) <= 60
        assert ask(box, "/sign-in", {"password": PASSWORD}, source="127.0.0.2")[0] == 200
        assert "a guess" not in box.log() and PASSWORD not in box.log()
        assert passwd(box, "", "--remove").returncode == 0
        assert "no password yet" in ask(box, "/sign-in", {"password": PASSWORD})[2]


def test_a_password_that_0_2_0_took_from_a_windows_1252_file_still_signs_in(tmp_path, links):
    hashed = "$argon2id$v=19$m=65536,t=2,p=1$1HUVnaULeStFY4KYL9KaOg$8z6BYWKaeiX7MzHNHGdzy6+UIu3F26uZFJoMX2mdfYw"
    (tmp_path / "state").mkdir()
    (tmp_path / "state/access.json").write_text(json.dumps({"version": 1, "password": hashed, "token": ""}))
    with start_box(tmp_path, links) as box:
        assert ask(box, "/sign-in", {"password": "pässword 0.2"})[0] == 200


def test_a_private_page_over_tls_is_read_with_a_session_and_its_metrics_with_a_token(tmp_path, links):
    pem, key = certificate(tmp_path, "box")
    tls = ssl.create_default_context(cafile=pem)
    pem.write_bytes(b"\xef\xbb\xbf" + pem.read_bytes().replace(b"\n", b"\r\n"))
    with start_box(tmp_path, links, "--http-private", "--tls-cert", pem, "--tls-key", key) as box:
        def statuses(**headers):
            return [ask(box, path, body, tls, **headers)[0] for path, body in (
                ("/metrics", None), ("/metrics/subscribers", None), ("/state.json", None), ("/rpc", call("devices")))]
        assert statuses() == statuses(Authorization="Bearer ") == [401] * 4
        assert "dsl" not in ask(box, "/state.json", tls=tls)[2]
        passwd(box, PASSWORD)
        old, token = (passwd(box, "", "--token").stdout.strip() for _ in range(2))
        assert statuses(Authorization=f"Bearer {token}") == [200, 200, 401, 401]
        assert statuses(Authorization=f"Bearer {old}") == statuses(Cookie=f"cakewire_session={token}") == [401] * 4
        cookie = ask(box, "/sign-in", {"password": PASSWORD}, tls)[1]["Set-Cookie"]
        assert "; Secure" in cookie and statuses(Cookie=cookie.split(";")[0]) == [200] * 4
        assert [ask(box, path)[0] for path in ("/", "/state.json")] == [200, 401]
        box.stop()
        (tmp_path / "state/access.json").write_text("{")
        box.start()
        assert "nobody can sign in" in box.log() and statuses(Authorization=f"Bearer {token}") == [401] * 4


def test_a_certificate_that_will_not_do_is_refused_by_name(tmp_path):
    (pem, key), (_, other_key) = certificate(tmp_path, "one"), certificate(tmp_path, "other")
    for options, cause in ((["--tls-cert", key], "one.key is not a certificate"),
                           (["--tls-key", key], "needs --tls-cert"),
                           (["--tls-cert", pem, "--tls-key", other_key], "other.key does not hold the key"),
                           (["--tls-cert", tmp_path / "none"], "cannot read"), (["--http-private"], "needs --state"),
                           (["--http-private", "--http-public"], "either"),
                           (["--http-plain", "--tls-cert", pem], "either")):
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
        address = ("127.0.0.1", box.port())
        with socket.create_connection(address, 20) as connection:
            connection.sendall(b"POST /rpc HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2000000\r\n\r\n")
            assert b" 413 " in connection.recv(100)
        box.stop(signal.SIGKILL)
        wait_for(lambda: socket.socket().connect_ex(address), what="the port to close with the daemon")


def test_a_visitor_who_floods_gets_429_and_another_client_never(tmp_path, links):
    with start_box(tmp_path, links) as box, socket.create_connection(("127.0.0.1", box.port()), 30) as greedy:
        box.call("passwd", password=PASSWORD)
        greedy.sendall(b"HEAD /icon.svg HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000)
        replies = greedy.makefile("rb")
        assert any(b" 429 " in line for line in replies)
        # The owner may be at the visitor's own address, as behind NAT.
        cookie = ask(box, "/sign-in", {"password": PASSWORD})[1]["Set-Cookie"].split(";")[0]
        for _ in range(20):
            greedy.sendall(b"HEAD /icon.svg HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20)
            assert ask(box, "/state.json", source="127.0.0.2")[0] == ask(box, "/state.json", Cookie=cookie)[0] == 200


def test_unread_scrapes_take_bounded_memory_and_a_reader_gets_every_subscriber(tmp_path):
    count = 10_000
    write_isp(tmp_path / "config.json", count, **ports(tmp_path, [udp(100, source=n) for n in range(count)], []))
    with start_box(tmp_path, None, "--http-public") as box, ExitStack() as unread:
        box.wait_until_drained(count)
        whole = ask(box, "/metrics/subscribers")[2]
        assert len(set(re.findall(r'subscriber_sent_packets_total.*"(customer \d+)".* 1\n', whole))) == count
        (server,) = children_of(*children_of(box.process.pid))
        before = resident_mb(server)
        for _ in range(3):
            scrapes = [unread.enter_context(socket.create_connection(("127.0.0.1", box.port()), 30)) for _ in range(10)]
            for scrape in scrapes:
                scrape.sendall(b"GET /metrics/subscribers HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert all(scrape.recv(12) == b"HTTP/1.1 200" for scrape in scrapes)
        assert resident_mb(server) - before < 30 * len(whole) / 2**20 / 10
        assert ask(box, "/metrics/subscribers")[2].count("sent_packets_total{") == count


def test_a_question_that_waits_for_the_history_holds_up_no_other_client(tmp_path, links):
    def others_are_served_meanwhile():
        """On a busy machine, the history may have given up before we have looked."""
        rate = f"{next(rates)}mbit"
        batch = [call("set") | {"params": ["dsl", "up", f"bandwidth {rate}"]}, call("usage")]
        with box.connect() as asker, asker.makefile() as replies:
            asker.sendall(json.dumps(batch).encode() + b"\n")
            wait_for(lambda: box.call("settings")["up"]["bandwidth"] == rate)
            assert [ask(box, "/state.json")[0] for _ in range(3)] == [200] * 3
            was_waiting = not select.select([asker], [], [], 0)[0]
            other.execute("ROLLBACK")
            assert len(json.loads(replies.readline())) == len(batch)
        if not was_waiting:
            other.execute("BEGIN EXCLUSIVE")
        return was_waiting
    rates = itertools.count(1)
    with start_box(tmp_path, links) as box:
        box.call("usage")
        box.stop()
        with closing(sqlite3.connect(tmp_path / "state/history.db", 30, isolation_level=None)) as other:
            other.execute("BEGIN EXCLUSIVE")
            box.start()
            wait_for(others_are_served_meanwhile, 60)
