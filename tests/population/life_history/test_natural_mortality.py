"""The estimators of natural mortality, against published and worked values."""

import pytest

from flpy.population.life_history.natural_mortality import estimate

# Kenchington (2014), as quoted by the R package FSA: traits, and M to two decimals.
STOCKS = {
    "bay anchovy": (
        {"linf": 12.93, "k": 0.23, "temperature": 17, "length": 3},
        {"pauly": 0.69, "charnov": 2.06, "gislason": 2.71, "jensen": 0.35},
    ),
    "lanternfish": (
        {"linf": 8.306, "k": 0.204, "temperature": 8, "length": 2},
        {"pauly": 0.51, "charnov": 1.73, "gislason": 2.44, "jensen": 0.31},
    ),
    "seahorse": (
        {"linf": 19.76, "k": 0.571, "temperature": 19, "length": 10},
        {"pauly": 1.16, "charnov": 1.59, "gislason": 1.78, "jensen": 0.86},
    ),
}


@pytest.mark.parametrize("stock", STOCKS)
def test_estimates_round_to_kenchingtons(stock):
    traits, published = STOCKS[stock]
    found = {name: estimate(name, traits) for name in published}
    assert found == pytest.approx(published, abs=0.005 + 1e-12)


@pytest.mark.parametrize(
    ("name", "traits", "worked"),
    [
        ("lorenzen", {"weight": 1}, 3.0),
        ("lorenzen", {"weight": 1000}, 0.41032),  # 3 x 10^-0.864
        ("then", {"longevity": 1}, 4.899),
        ("then", {"longevity": 10}, 0.59444),  # 4.899 x 10^-0.916
        ("then_growth", {"linf": 1, "k": 1}, 4.118),
        ("then_growth", {"linf": 100, "k": 1}, 0.90092),  # 4.118 x 10^-0.66
        ("then_growth", {"linf": 100, "k": 0.1}, 0.16776),  # 4.118 x 10^-1.39
    ],
)
def test_each_constant_has_a_worked_value(name, traits, worked):
    assert estimate(name, traits) == pytest.approx(worked, abs=1e-5)
