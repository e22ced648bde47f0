# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A shortcut or the full MSE
#
# **How far does a shortcut MSE differ from the full one?** A *full* MSE simulates each year's
# catches and surveys, and fits the real assessment to them. A *shortcut* skips that, and multiplies
# the true stock by a random error. It is far quicker, so it is often used. Here we run both.
#
# The assessment is SAM, the state-space model of many ICES stocks. The data are *simulated*: a
# whiting stock, with noise in its catch at age and in one survey. These data are too few to
# tell two of SAM's parameters, so we fix them: the error in survival, and how closely the changes
# in F at different ages go together.

# %%
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import pyplot as plt

import flpy as fl

fl.plots.style.use()

whole = fl.datasets.stock("whiting")
truth = whole.sel(year=slice(1996, None)).with_plusgroup(5)
noise = np.random.default_rng(1)
stock = truth.replace(catch_n=truth.catch_n * noise.lognormal(0, 0.25, truth.catch_n.shape))
young = truth.stock_n.sel(age=slice(None, 4))
trawl = fl.Index(0.001 * young * noise.lognormal(0, 0.4, young.shape), timing=0)

model = fl.assess.SAM(fixed={"logSdLogN[1]": np.log(0.1), "itrans_rho": 1.5})
fit = model.fit(stock, {"trawl": trawl})
fit.osa_residuals().plot()
plt.show()

# %% [markdown]
# Each bubble is an observation's error, given those before it. They show no pattern along years or
# cohorts, so we take the fit as a description of the stock.
#
# ## The full MSE
#
# Each iteration of the operating model is one draw of the whole history from the fit. The model
# also continues the survey and the catch at age, with the errors that the fit found. So the full
# MSE needs only the assessment and a rule: each year, SAM is fitted to the real past and to the
# simulated years since.

# %%
sr = fl.StockRecruit.fit(whole, "bevholt")
om = fl.OperatingModel.from_assessment(fit, years=15, iters=100, sr=sr, refpts={"blim": 23_000})
full = fl.Procedure(
    estimate=model,
    rule=fl.rules.HockeyStick(target=0.3, trigger=45_000),
    implement=fl.implement.Forecast(),
)
run = fl.simulate(om, full, seed=1)


def errors(run):
    """The log of estimated over true SSB. Advice rests on the SSB of two years before."""
    return np.log(run.estimate / run.ssb.shift(year=2)).dropna("year")


error = errors(run)
measured = {
    "cv": float(np.exp(error).std() / np.exp(error).mean()),
    "rho": float(xr.corr(error, error.shift(year=1))),
    "bias": float(np.exp(error).mean() - 1),
}
print(f"{len(run.failures)} fits failed.", {name: round(v, 2) for name, v in measured.items()})

# %% [markdown]
# SAM's estimate of SSB has a CV of **0.20**, and one year's error is much like the last: they
# correlate at **0.78**.

# %% tags=["remove-cell"]
quoted = [f"{measured[name]:.2f}" for name in ("cv", "rho")]
assert fit.converged and len(run.failures) < 12

# %% [markdown]
# ## Two shortcuts
#
# The first is a guess: a CV of 0.3, drawn afresh each year. The second has the CV, autocorrelation
# and bias that we have just measured. All three runs meet the same recruitment.

# %%
shortcuts = {
    "Guessed": fl.estimate.Shortcut(cv=0.3),
    "Measured": fl.estimate.Shortcut(**measured),
}
runs = {name: fl.simulate(om, full.replace(estimate=s), seed=1) for name, s in shortcuts.items()}
runs["Full"] = run
metrics = ["mean_catch", "aav_cox", "risk1"]
table = fl.Results.join(runs, along="procedure").performance(metrics)
table.round(2)

# %% [markdown]
# The mean catch is nearly the same in all three. Its change from year to year is not: **45%** with
# the guess, **23%** with the measured shortcut, and **17%** in the full MSE. The share of years
# below Blim is **4%**, **3%** and **4%**. So both shortcuts make the quota look more erratic than
# it would be. The risks are close, and 100 iterations are too few to rank them.

# %% tags=["remove-cell"]
quoted = [f"{table.aav_cox[name]:.0f}%" for name in runs]
quoted += [f"{table.risk1[name]:.0%}" for name in runs]
assert table.mean_catch.max() < 1.06 * table.mean_catch.min()
assert table.aav_cox["Full"] < table.aav_cox["Measured"] < table.aav_cox["Guessed"]
assert np.ptp(table.risk1) < 0.04

# %% [markdown]
# ## What a shortcut leaves out
#
# A shortcut's error knows nothing of the stock. An assessment's does. Plot each error against how
# the true SSB had changed over the three years before.

# %%
figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True, layout="constrained")
links = {}
for ax, name in zip(axes, ["Measured", "Full"], strict=True):
    ssb = runs[name].ssb
    change, own = xr.align(np.log(ssb / ssb.shift(year=3)).shift(year=2), errors(runs[name]))
    points = pd.DataFrame({"change": change.to_series(), "error": own.to_series()})
    links[name] = points.corr("spearman").iloc[0, 1]
    ax.scatter(change, own, s=6, alpha=0.4)
    ax.axhline(0, color="black", linestyle="--")
    ax.set(title=name, xlim=(-2, 2), xlabel="Change in log SSB over three years")
axes[0].set(ylabel="Log of estimated / true SSB")
plt.show()

# %% [markdown]
# In the full MSE their rank correlation is **-0.34**, and in the shortcut it is **-0.11**. SAM is
# slow to believe a change. That steadies the quota, but it makes the estimate too high just when
# the stock is falling. No choice of CV, autocorrelation and bias can copy that.

# %% tags=["remove-cell"]
quoted = [f"{links[name]:.2f}" for name in ("Full", "Measured")]
assert links["Full"] < links["Measured"] - 0.2

# %% [markdown]
# ## In short
#
# - With a fit of SAM, the full MSE takes an operating model from the fit, and the model as
#   `estimate=`.
# - Measure a shortcut's error on a full run. Do not guess it.
# - Even then it lacks the assessment's lag. Search with the shortcut, and test the chosen rule in
#   full.
#
# *To discuss.* Here SAM also made the operating model. In what ways does that flatter it?
#
# ## Exercises
#
# ### 1. No error at all
#
# Run the rule with `estimate=None`, which gives it the true stock. What share of years is below
# Blim? How much of the full MSE's risk is due to the assessment?

# %% tags=["solution", "hide-cell"]
perfect = fl.simulate(om, full.replace(estimate=None), seed=1).performance(["risk1"]).risk1.item()
print(f"{perfect:.0%} with the truth, {table.risk1['Full']:.0%} with SAM")

# %% [markdown] tags=["solution", "hide-cell"]
# It is **3%**, against **4%**. The rest comes from recruitment, survival and the two years between
# the data and the quota.

# %% tags=["remove-cell"]
quoted = [f"{perfect:.0%}", f"{table.risk1['Full']:.0%}"]

# %% [markdown]
# ### 2. The fit's own standard error
#
# A shortcut's CV is often taken from the standard error of the last SSB. Compare that with the CV
# that we measured.

# %% tags=["solution", "hide-cell"]
stated = float(fit.se["ssb"][-1] / fit.estimates["ssb"][-1])
print(f"stated {stated:.2f}, measured {measured['cv']:.2f}")

# %% [markdown] tags=["solution", "hide-cell"]
# They are **0.14** and **0.20**. The standard error holds if the model is right. But F under a
# quota need not be the gentle random walk that SAM assumes.

# %% tags=["remove-cell"]
quoted = [f"{stated:.2f}", f"{measured['cv']:.2f}"]
assert stated < measured["cv"]

# %% [markdown]
# ### 3. A retrospective analysis
#
# Mohn's rho is also used to set a shortcut's bias. Find it for SSB with `fit.retrospective()`. Does
# it warn of the errors in the full MSE?

# %% tags=["solution", "hide-cell"]
rho = fit.retrospective(peels=5).mohns_rho["ssb"]
print(f"{rho:+.2f}")

# %% [markdown] tags=["solution", "hide-cell"]
# It is **-0.05**. It is a mean of five errors from one history, so it says little of their spread,
# and nothing of what a new rule will do to them.

# %% tags=["remove-cell"]
quoted = [f"{rho:.2f}"]
