# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # From an assessment to advice
#
# **How does an assessment become one number, and how much of that number is assumed?** Each year
# an ICES working group assesses a stock, forecasts it, and writes an *advice sheet*. With a real
# stock, one command does the last two:
#
# ```sh
# flpy advice model.RData --out advice --tac 9152
# ```
#
# Here we take its steps one at a time. The stock is a *simulated* brill, and we go back to 2007,
# when it had been overfished for years. The data end in 2006, and the advice is for 2008.

# %%
import pandas as pd
from matplotlib import pyplot as plt

import flpy as fl

fl.plots.style.use()

past = {"year": slice(None, 2006)}
surveys = {name: index.sel(**past) for name, index in fl.datasets.indices("brill").items()}
fit = fl.assess.CatchAtAge().fit(fl.datasets.stock("brill").sel(**past), surveys)
stock = fit.stock

# %% [markdown]
# ## The reference points
#
# The advice needs three points. Below *Blim*, recruitment suffers. *MSY Btrigger* is the SSB below
# which F is cut. *FMSY* gives the largest long-term catch, but is lowered if it would put the stock
# below Blim in more than 5% of years. Blim is a judgement, and the others follow from it, so look
# at the evidence first.

# %%
points = fl.ices_reference_points(stock, iters=200)
points.plot("blim")
plt.show()
points.table.loc[["blim", "trigger", "fmsy"], ["value", "basis"]]

# %% [markdown]
# ## The intermediate year
#
# The fishery of 2007 is not over, and the recruits of 2007 and 2008 have not been counted. Both
# must be assumed. We take the F of 2006 again, and the geometric mean of the last ten year classes.
# The TAC for 2007 is 20,000 t.

# %%
recent = fl.StockRecruit.fit(stock, "geomean", years=range(1997, 2007))
table = fl.catch_options(stock, recent, refpts=points, tac=20_000)
fl.plots.standard_graphs(fit, points, options=table)
plt.show()
table.intermediate.round(2)

# %% [markdown]
# These are the four graphs that open every advice sheet. The grey bars are assumed, not estimated.
#
# ## The catch options

# %%
table

# %% [markdown]
# The first row is the advice. The *MSY approach* has two steps. It fishes at FMSY, cut in
# proportion while the SSB of the advice year is below MSY Btrigger. Then, if the next year's SSB
# would still be below Blim, it cuts F further, to 0 if need be.

# %%
advice = table.loc["MSY approach"]
first_step = points.fmsy * min(1, advice.ssb / points.trigger)
print(f"first step F {first_step:.3f}; advised F {advice.fbar:.3f}; catch {advice.catch:,.0f} t")

# %% [markdown]
# SSB in 2008 is **59%** of MSY Btrigger, so the first step gives an F of **0.26**. That leaves more
# than Blim in 2009, and the second step has nothing to do. The advice is **7,060** t. The stock is
# below Blim now, but that does not by itself close the fishery.
#
# The other rows are not advice. They tell managers what else they could choose, and what it would
# do. (Brill are fished before they spawn, so the SSB of 2008 differs from row to row.)
# The print is rounded by ICES's rules, while `table` holds the exact numbers.

# %% tags=["remove-cell"]
quoted = [f"{advice.ssb / points.trigger:.0%}", f"{first_step:.2f}", f"{advice.catch:,.0f}"]
assert advice.ssb < points.blim < advice.ssb_next
assert abs(advice.fbar - first_step) < 1e-8

# %% [markdown]
# ## How much is assumed?
#
# A rule can be a row of the table, so we can change one assumption at a time and watch the advice.

# %%
rule = {"advice": fl.rules.ices_msy(trigger=points.trigger, blim=points.blim)}


def advised(recruits=recent, **changes):
    return fl.catch_options(stock, recruits, rule, refpts=points, **changes).loc["advice"]


tried = pd.DataFrame(
    {
        "As above": advised(),
        "Half the TAC is taken in 2007": advised(intermediate=fl.Catch(10_000)),
        "Recruits of all years": advised(fl.StockRecruit.fit(stock, "geomean")),
        "Selectivity of ten years": advised(selectivity_average=10),
    }
).T
tried["catch"].plot.barh(xlabel="Advice for 2008 (t)").invert_yaxis()
plt.show()
change = tried["catch"] / advice.catch - 1

# %% [markdown]
# Taking half of the TAC in 2007 raises the advice by **61%**, and the longer mean of recruits by
# **43%**. Selectivity hardly matters here. Below the trigger, an error in the stock counts twice:
# there are more fish or fewer, and the F allowed on them moves the same way. This is why the sheet
# prints its assumptions beside the advice.

# %% tags=["remove-cell"]
quoted = [f"{value:.0%}" for value in change.iloc[1:3]]
assert abs(change.iloc[3]) < 0.03

# %% [markdown]
# ## In short
#
# - Reference points, an intermediate year and a rule turn an assessment into a catch.
# - The MSY approach reads the SSB of the advice year, and protects Blim in the year after.
# - The advice rests on assumed catches and recruits, most of all when the stock is low.
#
# *To discuss.* The sheet gives the advice to the tonne, with no interval. Should it?
#
# ## Exercises
#
# ### 1. A limit on the cut
#
# Managers ask for the MSY approach with the TAC changing by at most 20%. Add that as a row, with
# `rule["advice"].then(fl.implement.Forecast(), fl.rules.ChangeLimit(0.2))`. What is the SSB in
# 2009, as a share of Blim?

# %% tags=["solution", "hide-cell"]
limited = rule["advice"].then(fl.implement.Forecast(), fl.rules.ChangeLimit(0.2))
row = fl.catch_options(stock, recent, {"limit": limited}, refpts=points, tac=20_000).loc["limit"]
print(f"catch {row.catch:,.0f} t; SSB over Blim {row.ssb_next / points.blim:.0%}")

# %% [markdown] tags=["solution", "hide-cell"]
# The catch is **16,000** t, and it leaves **75%** of Blim. Most plans therefore drop their limit
# while the stock is below the trigger.

# %% tags=["remove-cell"]
quoted = [f"{row.catch:,.0f}", f"{row.ssb_next / points.blim:.0%}"]
assert row.ssb_next < points.blim

# %% [markdown]
# ### 2. Another Blim
#
# A colleague reads the stock-recruit plot differently, and puts Blim at the lowest SSB. Find the
# points again with `blim="bloss"`. What is the advice now?

# %% tags=["solution", "hide-cell"]
lower = fl.ices_reference_points(stock, blim="bloss", iters=200)
other = fl.catch_options(stock, recent, refpts=lower).loc["MSY approach", "catch"]
print(f"{other:,.0f} t, which is {other / advice.catch:.1f} times as much")

# %% [markdown] tags=["solution", "hide-cell"]
# It is **1.4** times as much. One judgement, made every few years at a benchmark, matters as much
# as the assumptions of the forecast.

# %% tags=["remove-cell"]
quoted = [f"{other / advice.catch:.1f}"]

# %% [markdown]
# ### 3. Hindsight
#
# The stock is simulated, so the truth is known. Compare the recruits assumed for 2007 and 2008
# with those of `fl.datasets.stock("brill")`.

# %% tags=["solution", "hide-cell"]
truth = fl.datasets.stock("brill").rec().sel(year=[2007, 2008]).values
ratios = truth / table.intermediate["recruits"]
print(ratios.round(2))

# %% [markdown] tags=["solution", "hide-cell"]
# They were **57%** and **37%** of the mean that we assumed. No forecast gets them right, so the
# rule has to be tested with such errors in it. That is the job of an MSE.

# %% tags=["remove-cell"]
quoted = [f"{ratio:.0%}" for ratio in ratios]
