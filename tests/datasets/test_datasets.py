import functools
import hashlib
import http.server
import sys
import threading

import numpy as np
import pytest

import flpy as fl
from flpy import datasets
from flpy.datasets import examples

BUILT_IN = datasets.available().query("source == 'built in'").index


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_stock_obeys_the_equations_and_says_that_it_is_simulated(name):
    stock = datasets.stock(name)
    n, f, z = stock.stock_n.values, stock.harvest.values, stock.z().values
    np.testing.assert_allclose(n[1:-1, 1:], (n * np.exp(-z))[:-2, :-1], rtol=1e-10)
    np.testing.assert_allclose(stock.catch_n, n * f / z * -np.expm1(-z), rtol=1e-10)
    assert "simulated" in stock.name
    assert stock.ssb().units == "t"
    assert 0.01 < stock.ssb().min() / stock.ssb().max() < 0.5


def test_the_seed_gives_the_past():
    assert datasets.stock().equals(datasets.stock("pollack", seed=1))
    assert not datasets.stock().equals(datasets.stock(seed=2))


def test_the_surveys_follow_the_stock():
    stock, surveys = datasets.stock(seed=3), datasets.indices(seed=3)
    truth = stock.stock_n * np.exp(-0.75 * stock.z())
    errors = np.log(surveys["trawl"].index / truth)
    assert float((errors - errors.mean("year")).std()) == pytest.approx(0.25, abs=0.04)
    assert surveys["acoustic"].is_biomass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    """Stands in for the real address in every test here, and lists the requests that it gets."""

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            self.server.requests.append(self.path)

    served = tmp_path / "served"
    served.mkdir()
    (served / "nsher.RData").write_bytes(b"herring")
    (served / "ple4.RData").write_bytes(b"not plaice")
    monkeypatch.setitem(examples.CHECKSUMS, "nsher.RData", hashlib.sha256(b"herring").hexdigest())
    monkeypatch.delenv("FLPY_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = functools.partial(Handler, directory=served)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as httpd:
        httpd.requests = []
        monkeypatch.setattr(examples, "ADDRESS", f"http://127.0.0.1:{httpd.server_port}/")
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield httpd
        httpd.shutdown()


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("pooch"), "os_cache", lambda _: tmp_path / "cache")
    return tmp_path / "cache"


def test_a_file_is_downloaded_once_and_again_if_damaged(server, cache):
    path = datasets.fetch("nsher.RData")
    assert datasets.fetch("nsher.RData") == path
    assert server.requests == ["/nsher.RData"]
    path.write_bytes(b"her")
    assert datasets.fetch("nsher.RData").read_bytes() == b"herring"


def test_a_wrong_download_is_not_kept(cache):
    with pytest.raises(fl.InputError, match="wrong checksum"):
        datasets.stock("ple4")
    assert not [path for path in cache.rglob("*") if path.is_file()]


def test_offline_it_says_what_to_do(server, cache):
    server.shutdown()
    server.server_close()
    with pytest.raises(fl.InputError, match=r"offline.*FLPY_DATA.*built-in"):
        datasets.indices("ple4")


def test_without_pooch_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pooch", None)
    with pytest.raises(fl.InputError, match="pip install pooch"):
        datasets.stock("ple4")


def test_a_folder_is_checked_and_never_leads_to_the_network(server, tmp_path, monkeypatch):
    monkeypatch.setenv("FLPY_DATA", str(tmp_path / "served"))
    assert datasets.fetch("nsher.RData") == tmp_path / "served" / "nsher.RData"
    with pytest.raises(fl.InputError, match="checksum differs"):
        datasets.stock("ple4")
    with pytest.raises(fl.InputError, match=r"has no ple4\.RData"):
        datasets.stock("ple4", folder=tmp_path)
    assert server.requests == []


def test_the_checksums_are_those_of_flrs_files(reference):
    folder = reference / "reference" / "flr" / "data"
    assert datasets.stock("ple4", folder=folder).ages.tolist() == list(range(1, 11))
    assert "unit" in datasets.stock("ple4sex", folder=folder).stock_n.dims
    assert len(datasets.indices("ple4", folder=folder)) == 6


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("pollock", {}, "Did you mean 'pollack'"),
        ("ple4", {"seed": 2}, "no seed"),
        ("brill", {"folder": "."}, "no folder"),
    ],
)
def test_pitfall_24_no_setting_is_ignored(name, options, message):
    with pytest.raises(fl.InputError, match=message):
        datasets.stock(name, **options)
