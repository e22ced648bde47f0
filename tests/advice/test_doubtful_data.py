"""Real data on which a data-limited rule gives a number, but hardly the one that was meant."""

import warnings

import numpy as np
import pandas as pd
import pytest

import flpy as fl
from flpy import rules

YEARS = range(2011, 2020)
SURVEY = pd.Series([1.5, 1.6, 1.4, 1.2, 0.9, 0.7, 0.8, 0.9, 0.85], YEARS)
DATA = {"catch": pd.Series(100.0, YEARS), "survey": SURVEY, "mean_length": pd.Series(32.0, YEARS)}
WITH_A_ZERO = {"survey": SURVEY.replace(1.6, 0)}
RFB = rules.ices_rfb(reference_length=33, k=0.1)


@pytest.mark.parametrize(
    ("rule", "changes", "words"),
    [
        (rules.ices_rb(), WITH_A_ZERO, "0 in 2012, so I_loss is 0"),
        (rules.ices_chr(target=50).then(rules.Multiplier(0.9)), WITH_A_ZERO, "I_loss is 0"),
        (rules.TwoOverThree(), {"survey": SURVEY * (SURVEY > 1)}, "r is taken as 1"),
        (RFB, {"survey": SURVEY.loc[:2016]}, "'survey', which ends in 2016"),
        (RFB, {"mean_length": {2011: 32}}, "'mean_length', which ends in 2011"),
        (rules.ices_rfb(reference_length=330, k=0.1), {}, "same units"),
        (rules.ices_chr(reference_length=3.3), {}, "same units"),
    ],
)
def test_doubtful_data_get_a_warning(rule, changes, words):
    with pytest.warns(fl.InputWarning, match=words):
        fl.advise(rule, data=DATA | changes)


@pytest.mark.parametrize(
    ("rule", "changes"),
    [
        (RFB, {"survey": SURVEY.loc[:2017], "unread": {2011: 1}}),
        (RFB, {"survey": SURVEY.replace(1.6, np.nan)}),
        (rules.ices_rb(index_loss=0.7), WITH_A_ZERO),
        (rules.ices_rb(trigger_buffer=0), WITH_A_ZERO),
    ],
)
def test_ordinary_gaps_and_stated_choices_get_none(rule, changes):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert fl.advise(rule, data=DATA | changes).value > 0


def test_recruits_given_for_next_year_are_not_passed_over_in_silence(small_stock):
    future = small_stock.extend(to=2023)
    numbers = future.stock_n.copy()
    numbers.loc[future.ages[0], 2021] = 5000
    with pytest.warns(fl.InputWarning, match="stock_n in 2021 is not used"):
        fl.advise(rules.ConstantF(0.2), future.replace(stock_n=numbers))
