"""A report's runs and metrics by stock, and its verdict across them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from flpy.core.errors import InputError, unknown
from flpy.plots.results.cases import Cases, Run
from flpy.plots.results.stocks import by_stock, scored
from flpy.report.scores import Scores, gather, name_operating_models
from flpy.report.verdict import (
    MOST_NAMED,
    MOST_RULES,
    Marked,
    Verdict,
    closed_rules,
    headline,
    in_doubt,
    some,
)


class Judged(NamedTuple):
    """One stock in a report: its cases in each run, their metrics, and the verdict on them."""

    runs: dict[str, Cases]
    scores: Scores
    answer: Verdict


#: By stock, its cases in each run and their metrics. One stock alone has the empty name.
Scored = dict[str, tuple[dict[str, Cases], Scores]]


def scored_apart(runs: Mapping[str, Run], metrics: Any) -> Scored:
    """Take runs apart by stock, and give each stock the same metrics."""
    each = {key: by_stock(run) for key, run in runs.items()}
    if len({frozenset(stocks) for stocks in each.values()}) > 1:
        raise InputError(
            "The runs in one report need the same stocks. Choose those that they share with "
            "run.sel(stock=...), or write a report for each."
        )
    names = next(iter(each.values()), [""])
    stocks = {stock: {key: own[stock] for key, own in each.items()} for stock in names}
    for own in stocks.values():
        name_operating_models(own)
    return {name: (stocks[name], own) for name, own in _scores(runs, stocks, metrics).items()}


def _scores(
    runs: Mapping[str, Run], stocks: Mapping[str, Mapping[str, Cases]], metrics: Any
) -> dict[str, Scores]:
    if "" in stocks:
        return {"": gather(stocks[""], metrics)}
    if isinstance(metrics, pd.DataFrame):
        each = {name: gather(own, _rows_of(metrics, name)) for name, own in stocks.items()}
        names = list(dict.fromkeys(name for own in each.values() for name in own.values))
        return {
            stock: own._replace(
                values=own.values.reindex(columns=names), errors=own.errors.reindex(columns=names)
            )
            for stock, own in each.items()
        }
    found = {
        key: scored(run, {name: own[key] for name, own in stocks.items()}, metrics)
        for key, run in runs.items()
    }
    return {
        name: gather(own, {key: found[key][name] for key in runs}, is_scored=True)
        for name, own in stocks.items()
    }


def _rows_of(table: pd.DataFrame, stock: str) -> pd.DataFrame:
    if "stock" not in (*table.columns, *table.index.names):
        raise InputError("The run has several stocks, so a table of metrics needs the label stock.")
    labels = table["stock"] if "stock" in table else table.index.get_level_values("stock")
    if stock not in labels.to_numpy():
        raise InputError(f"The table of metrics has no rows for the stock {stock!r}.")
    rows = table[labels == stock]
    if "stock" in table:
        return rows.drop(columns="stock")
    return rows.droplevel("stock") if table.index.nlevels > 1 else rows.set_axis([""])


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each stock's table by (om, procedure) as one, in the order of ``Results.performance``."""
    if "" in tables:
        return tables[""].copy()
    whole = pd.concat(tables, names=["stock"]).reorder_levels(["om", "procedure", "stock"])
    return whole.iloc[pd.factorize(whole.index.droplevel("stock"))[0].argsort(kind="stable")]


def advice_for(advice: Mapping[str, Any], stock: str, stocks: Any) -> Mapping[str, Any]:
    """One stock's part of the advice, which for several is a dict by stock under each rule."""
    if not stock:
        return advice
    for rule, each in advice.items():
        if not isinstance(each, Mapping):
            raise InputError(f"advice[{rule!r}] must be a dict by stock of what fl.advise returns.")
        for name in each.keys() - set(stocks):
            raise unknown("stock in advice", name, stocks)
    return {rule: each[stock] for rule, each in advice.items() if stock in each}


def across(stocks: Mapping[str, Judged]) -> Verdict:
    """The verdict on several stocks: a rule passes only if it does for every one."""
    answers = {name: one.answer for name, one in stocks.items()}
    first = next(iter(answers.values()))
    if "" in answers:
        return first
    runs = [cases for one in stocks.values() for cases in one.runs.values()]
    closed = closed_rules(runs, stacked({name: one.scores.values for name, one in stocks.items()}))
    nothing = Verdict(first.measures, closed, [], ("", None), [], pd.DataFrame())
    if not first.goal:
        return nothing
    passes = pd.DataFrame({name: answer.passes for name, answer in answers.items()}).eq(True)
    failing = {rule: passes.columns[~row].tolist() for rule, row in passes.iterrows()}
    # Only a recovering stock's goal can differ, by the words "long-term".
    goal = min((answer.goal for answer in answers.values()), key=len)
    has_oms = any(one.scores.values.index.unique("om").size > 1 for one in stocks.values())
    where = " for every stock" + " in every operating model" * has_oms
    reasons = _failures(failing, passes)
    for text in dict.fromkeys(text for answer in answers.values() for text in answer.grounds):
        names = [name for name, answer in answers.items() if text in answer.grounds]
        reasons.append(text if len(names) == len(answers) else f"{some(names)}: {text}")
    if lacking := [name for name, one in stocks.items() if _is_unjudged(one)]:
        reasons.append(f"A missing value fails, as it does for {some(lacking)}.")
    doubtful = dict.fromkeys(rule for answer in answers.values() for rule in answer.doubtful)
    reasons += in_doubt([r for r in doubtful if all(r in answers[s].doubtful for s in failing[r])])
    table = pd.DataFrame(
        {
            ("", "Verdict"): [("Fail", False) if s else ("Pass", True) for s in failing.values()],
            ("", "Fails for"): [(", ".join(names), None) for names in failing.values()],
        },
        passes.index.rename("Rule"),
    )
    return nothing._replace(
        headline=headline(goal, where, passes.all(axis=1), closed),
        reasons=reasons,
        table=table.iloc[: len(table) * (len(table) <= MOST_RULES), : 1 + any(failing.values())],
    )


def _is_unjudged(stock: Judged) -> bool:
    names = [m.name for m in stock.answer.measures.values() if m.limit is not None]
    return bool(stock.scores.values[names].isna().all().any())


def _failures(failing: Mapping[str, list[str]], passes: pd.DataFrame) -> list[str]:
    """Which stocks each rule fails for; of many rules, how many fail for each stock."""
    failed = {rule: names for rule, names in failing.items() if names}
    if len(failed) <= MOST_NAMED:
        return [f"{rule} fails for {some(names)}." for rule, names in failed.items()]
    counts = (~passes).sum().sort_values(ascending=False, kind="stable")
    each = ", ".join(f"{count:,} for {name}" for name, count in counts.items() if count)
    return [f"Of {len(failing):,} rules, these fail: {each}."]


def worst_by_stock(stocks: Mapping[str, Judged]) -> pd.DataFrame:
    """A row for each stock and judged metric: each rule's value in its worst operating model."""
    rows: dict[str, dict[tuple[str, str], Marked]] = {}
    rules = list(dict.fromkeys(r for s in stocks.values() for r in s.scores.values.index.unique(1)))
    judged = {
        stock: [m for m in one.answer.measures.values() if m.limit is not None]
        for stock, one in stocks.items()
    }
    labels = {measure.label for own in judged.values() for measure in own}
    group = next(iter(labels)) if len(labels) == 1 else ""
    for stock, own in judged.items() if len(rules) <= MOST_RULES else ():
        for measure in own:
            by_om = (
                stocks[stock].scores.values[measure.name].groupby(level=[1, 0]).first().unstack()
            )
            pick = "min" if measure.better == "higher" else "max"
            worst = by_om.reindex(rules).agg(pick, axis=1, skipna=False)
            name = stock if group else f"{stock}: {measure.label}"
            rows[name] = {(group, rule): measure.marked(value) for rule, value in worst.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Stock")
