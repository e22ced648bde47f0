"""Downloads, from a server on loopback that stands in for the real address in every test here."""

import dataclasses
import hashlib
import http.server
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import flpy as fl
from flpy.cli import main
from flpy.datasets import originals
from flpy.studies._originals import converted

BODY = bytes(range(256)) * 1000
FILE = originals.Original(
    "a/b", "c" * 40, "data/odd name(1).rds", len(BODY), hashlib.sha256(BODY).hexdigest(), "MIT"
)


class Handler(http.server.BaseHTTPRequestHandler):
    """Gives the server's ``replies`` in turn, and then the last of them again."""

    def do_GET(self):
        server = self.server
        reply = server.replies[min(len(server.requests), len(server.replies) - 1)]
        server.requests.append(self.path)
        if isinstance(reply, int):
            self.send_error(reply)
        elif reply == "silence":
            self.rfile.read()
        else:
            body = BODY if reply == "cut" else reply
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:100_000] if reply == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.requests, httpd.replies = [], [BODY]
        monkeypatch.setattr(originals, "HOST", f"http://127.0.0.1:{httpd.server_port}")
        monkeypatch.setattr(originals, "PAUSES", (0, 0))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("FLPY_CACHE", str(tmp_path / "cache"))
        monkeypatch.delenv("FLPY_DATA")
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield httpd
        httpd.shutdown()


def kept(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_a_file_is_downloaded_once_and_again_if_damaged(server, tmp_path, capsys):
    path = originals.obtain(FILE, progress=True)
    assert "100%" in capsys.readouterr().err
    assert [originals.obtain(FILE)] == [path] == kept(tmp_path)
    assert server.requests == [f"/a/b/{'c' * 40}/data/odd%20name%281%29.rds"]
    path.write_bytes(BODY[::-1])
    assert originals.obtain(FILE).read_bytes() == BODY


@pytest.mark.parametrize("fault", ["cut", 503, 429, b"a proxy's page"])
def test_a_passing_fault_is_tried_again(server, tmp_path, fault):
    server.replies = [fault, fault, BODY]
    assert originals.obtain(FILE).read_bytes() == BODY
    assert len(kept(tmp_path)) == 1


@pytest.mark.parametrize(
    ("fault", "message", "attempts"),
    [
        (BODY[::-1], "wrong checksum", 3),
        (BODY + b"more", "wrong checksum", 3),
        ("cut", "connection was cut", 3),
        (500, "answered 500", 3),
        (404, "answered 404", 1),
        ("silence", "ReadTimeout", 1),
    ],
    ids=["wrong", "long", "cut", "500", "404", "silence"],
)
def test_a_failure_is_named_and_leaves_nothing(
    server, tmp_path, monkeypatch, fault, message, attempts
):
    server.replies = [fault]
    if fault == "silence":
        monkeypatch.setattr(originals, "TIMEOUT", (5, 0.3))
    with pytest.raises(fl.InputError, match=rf"odd name.*{message}.*FLPY_DATA"):
        originals.obtain(FILE)
    server.shutdown()
    assert (len(server.requests), kept(tmp_path)) == (attempts, [])


def test_offline_it_says_what_to_do(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(fl.InputError, match=r"offline.*FLPY_DATA.*built-in"):
        fl.datasets.indices("ple4")


def test_a_read_only_cache_serves_what_it_has_and_refuses_more(server, monkeypatch):
    path, real_open = originals.obtain(FILE), Path.open

    def read_only(self, mode="r", *args, **options):  # permissions would not stop root
        if "w" in mode:
            raise PermissionError(13, "Permission denied")
        return real_open(self, mode, *args, **options)

    monkeypatch.setattr(Path, "open", read_only)
    assert originals.obtain(FILE) == path
    with pytest.raises(fl.InputError, match=r"Permission denied.*FLPY_CACHE"):
        originals.obtain(dataclasses.replace(FILE, path="other.rds"))
    assert len(server.requests) == 1


def test_a_cache_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "cache").touch()
    with pytest.raises(fl.InputError, match=r"Cannot keep.*FLPY_CACHE"):
        originals.obtain(FILE)


@pytest.mark.parametrize("place", [FILE.name, FILE.path, f"a/b/{FILE.path}"])
def test_a_folder_is_checked_and_never_leads_to_the_network(server, tmp_path, monkeypatch, place):
    monkeypatch.setenv("FLPY_DATA", str(tmp_path))
    with pytest.raises(fl.InputError, match="has no odd name"):
        originals.obtain(FILE)
    (tmp_path / FILE.name).write_bytes(b"another file of the same name")
    with pytest.raises(fl.InputError, match="checksum differs"):
        originals.obtain(FILE)
    (tmp_path / place).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / place).write_bytes(BODY)
    assert originals.obtain(FILE) == tmp_path / place
    with pytest.raises(fl.InputError, match="is not a folder"):
        originals.obtain(FILE, tmp_path / "absent")
    assert server.requests == []


def test_what_is_fetched_beforehand_serves_with_no_network(
    server, reference, tmp_path, monkeypatch
):
    server.replies = [next((reference / "studies").glob("north*/*/*/*/*.RData")).read_bytes()]
    names = ["pollack", "herring-north-sea-2009", "north-sea-herring"]
    assert main(["datasets", *names, "--to", str(tmp_path / "course")]) == 0
    assert main(["datasets", *names, "--fetch"]) == 0
    monkeypatch.setenv("FLPY_DATA", str(tmp_path / "course"))
    assert fl.datasets.stock("herring-north-sea-2009").years[-1] == 2008
    assert "IcesHAWG" in fl.studies.run("north-sea-herring", replicates=5).assumptions["Source"]
    assert len(server.requests) == 1


def test_a_study_gives_up_at_the_first_file_that_it_cannot_get(server):
    server.replies = [404]
    with (
        pytest.warns(fl.InputWarning, match="404"),
        converted("bc-herring", False, False) as source,
    ):
        assert source.data is None
    assert len(server.requests) == 1


def test_the_suite_and_its_subprocesses_cannot_download(monkeypatch):
    monkeypatch.undo()
    code = "import os; print(os.listdir(os.environ['FLPY_DATA']))"
    assert os.path.isdir(os.environ["FLPY_DATA"])
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
