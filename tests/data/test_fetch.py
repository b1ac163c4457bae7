"""Downloads are tested against a server on the loopback address."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from bagnb.data import datasets, fetch
from bagnb.data.fetch import ChecksumError, RemoteFile, Unavailable

CONTENT = b"x y\n1 2\n"


@pytest.fixture
def server(monkeypatch, tmp_path):
    monkeypatch.setenv("BAGNB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("BAGNB_OFFLINE")
    monkeypatch.setattr(fetch, "PAUSE_SECONDS", 0)
    finished = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            http.requests.append(self.path)
            if self.path == "/stalled":
                finished.wait(10)
                return
            if self.path == "/moved":
                self.send_response(302)
                self.send_header("Location", "/acc\xe8s")
                self.end_headers()
                return
            flaky = self.path == "/flaky"
            self.send_response(404 if self.path == "/missing" else 503 if flaky and len(http.requests) < 3 else 200)
            self.end_headers()
            pages = {"/good": CONTENT, "/flaky": CONTENT, "/proxy": b"<!DOCTYPE html><HTML>Please log in"}
            self.wfile.write(pages.get(self.path, b"other"))

        def log_message(self, *arguments):
            pass

    http = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    http.requests, digest = [], hashlib.sha256(CONTENT).hexdigest()
    http.file = lambda path: RemoteFile("a.txt", f"http://127.0.0.1:{http.server_port}/{path}", digest)
    threading.Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
    yield http
    finished.set()
    http.shutdown()
    http.server_close()


def test_downloads_once_then_uses_the_cache(server):
    assert [server.file("good").fetch().read_bytes() for _ in range(2)] == [CONTENT, CONTENT]
    assert server.requests == ["/good"]


def test_bagnb_data_comes_first_and_must_have_the_right_checksum(server, tmp_path, monkeypatch):
    server.file("good").fetch()
    monkeypatch.setenv("BAGNB_DATA", str(tmp_path))
    (tmp_path / "a.txt").write_bytes(CONTENT)
    assert server.file("good").fetch() == tmp_path / "a.txt"
    (tmp_path / "a.txt").write_bytes(b"edited")
    with pytest.raises(ChecksumError, match="a.txt has the wrong checksum"):
        server.file("good").fetch()
    assert (tmp_path / "a.txt").read_bytes() == b"edited"


@pytest.mark.parametrize(
    ("path", "cause"),
    [("missing", "status 404"), ("stalled", "Timeout"), ("proxy", "200 OK, with a web page"), ("changed", "checksum")],
)
def test_a_failed_download_is_retried_names_the_cause_and_is_not_kept(server, path, cause, monkeypatch, tmp_path):
    monkeypatch.setattr(fetch, "TIMEOUT_SECONDS", 0.2)
    with pytest.raises(Unavailable, match=f"download failed 3 times.*{cause}.*set BAGNB_DATA"):
        server.file(path).fetch()
    assert len(server.requests) == 3 and not list(tmp_path.rglob("a.txt"))


def test_a_passing_fault_is_outlasted_and_a_lasting_one_gives_the_stand_in(server, monkeypatch):
    monkeypatch.setattr(datasets, "NCAA", server.file("proxy"))
    assert "web page" in datasets.ncaa().why_simulated
    server.requests.clear()
    assert server.file("flaky").fetch().read_bytes() == CONTENT


def test_a_cache_that_cannot_be_written_is_blamed_and_not_the_network(server, monkeypatch, tmp_path):
    (tmp_path / "cache").touch()
    with pytest.raises(Unavailable, match="cannot be kept in .*set BAGNB_CACHE"):
        server.file("good").fetch()
    assert len(server.requests) == 1


def test_a_redirect_to_an_unreadable_address_gives_the_stand_in(server):
    with pytest.raises(Unavailable):
        server.file("moved").fetch()


def test_offline_sends_no_request(server, monkeypatch):
    monkeypatch.setenv("BAGNB_OFFLINE", "1")
    with pytest.raises(Unavailable, match="unset BAGNB_OFFLINE"):
        server.file("good").fetch()
    assert server.requests == []


@pytest.mark.parametrize(
    "loader",
    [
        datasets.ncaa,
        datasets.cholesterol,
        datasets.cholost,
        datasets.body_fat,
        datasets.heart_disease,
        datasets.leukaemia,
    ],
)
def test_a_stand_in_has_the_shape_of_the_real_data(loader, real_data):
    stand_in = loader()
    real = real_data(loader)
    assert not stand_in.real
    assert list(stand_in.frame.columns) == list(real.columns)
    assert stand_in.frame.index.equals(real.index)
