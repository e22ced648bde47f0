import pytest

import flpy as fl


@pytest.fixture(scope="session")
def model(small_stock):
    """Makes an operating model of the small stock, with the given attachments."""

    def make(*attach, stock=small_stock, **options):
        options = {"years": 12, "iters": 5, "deviates": fl.AR1(0.4)} | options
        sr = fl.StockRecruit("bevholt", a=1200.0, b=200.0)
        return fl.OperatingModel(stock, sr, attach=attach, **options)

    return make


@pytest.fixture(scope="session")
def fished():
    """Runs an operating model at a steady F."""

    def run(om, fbar=0.3, **options):
        return fl.simulate(om, fl.Procedure(rule=lambda view: fl.F(fbar)), seed=1, **options)

    return run
