# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A first management strategy evaluation
#
# **Which way of setting quotas works best, given that we never know the stock exactly?** A
# forecast assumes that managers stick to one plan whatever happens. Real managers look at the
# stock each year, see it imperfectly and late, and react. *Management strategy evaluation*
# (MSE) simulates that whole loop:
#
#     true stock -> observe -> estimate -> rule -> quota -> fishing -> true stock ...
#
# The simulated truth is the *operating model*. Everything from the data to the quota is the
# *management procedure*, and it cannot see the truth. Like a flight simulator, an MSE lets us
# crash at no cost.
#
# ## The operating model
#
# We take the *simulated* whiting, and give it 200 possible futures of 25 years each. Its limit,
# $B_{lim}$, is the SSB below which recruitment is impaired.

# %%
from matplotlib import pyplot as plt

import flpy as fl

fl.plots.style.use()

stock = fl.datasets.stock("whiting")
sr = fl.StockRecruit.fit(stock, "bevholt")
deviates = fl.AR1(sd=sr.sd, rho=sr.rho, bias_correct=False)
om = fl.OperatingModel(stock, sr, years=25, iters=200, deviates=deviates, refpts={"blim": 23_000})
print(om)

# %% [markdown]
# ## The procedures
#
# A *harvest control rule* turns an estimate into advice. The commonest is the hockey stick,
# which fishes at a target rate while the stock is healthy, and eases off below a trigger:
#
# $$F = F_{target} \min\left(1, \frac{\widehat{SSB}}{B_{trigger}}\right)$$
#
# The hat marks an estimate.

# %%
full = fl.rules.ConstantF(0.42)  # about FMSY
stick = fl.rules.HockeyStick(target=0.3, trigger=45_000)

ax = full.plot(stock, label="FMSY")
stick.plot(stock, ax=ax, label="Hockey stick")
plt.show()

# %% tags=["remove-cell"]
assert round(fl.BRP(stock, sr).fmsy, 2) == 0.42

# %% [markdown]
# Two more parts make a procedure.
#
# - The *estimate*. `Shortcut` stands in for a stock assessment: it multiplies the true numbers
#   by a random error. Ours has a coefficient of variation (CV) of 20%, and tends to repeat last
#   year's mistake, as real assessments do.
# - The *implementation*. Managers cannot set $F$; they set a quota. `Forecast` works it out
#   from the estimated stock, much as you did in the previous lesson, but with future recruits
#   at the geometric mean of the past ones, as is usual in advice. If the estimate is too high,
#   so is the quota.
#
# There are delays too. A decision made in 2026 uses data up to 2025, and sets the quota for
# 2027.

# %%
assessment = fl.estimate.Shortcut(cv=0.2, rho=0.5)
quota = fl.implement.Forecast()
procedures = {
    "Constant catch": fl.Procedure(rule=fl.rules.ConstantCatch(35_000)),
    "FMSY": fl.Procedure(estimate=assessment, rule=full, implement=quota),
    "Hockey stick": fl.Procedure(estimate=assessment, rule=stick, implement=quota),
}
run = fl.simulate(om, procedures, seed=1)
run.plot()
plt.show()

# %% [markdown]
# The ribbons hold 50% and 90% of the iterations, and thin lines are single ones. All procedures
# meet the same recruitment deviates, so their differences are not a matter of who was luckier.
#
# To see the loop at work, follow one iteration. Each row is a year of fishing. Compare its
# `estimate` with the true `ssb` two rows up, in its `data_year`. Then compare the $F$ that the
# rule asked for, `rule_output`, with the `fbar` that the quota really caused.

# %%
trail = run.sel(procedure="Hockey stick", iter=1).trail()
trail[["data_year", "estimate", "rule_output", "advice", "fbar", "ssb"]].head(8).round(2)

# %% [markdown]
# ## Performance
#
# A *performance metric* turns an objective into a number. Agree on them before you see the
# results.
#
# | Objective | Metric | Meaning |
# | --- | --- | --- |
# | Yield | `mean_catch` | The mean over years and iterations |
# | Safety | `risk1` | The chance that SSB is below $B_{lim}$, averaged over the years |
# | Safety | `risk3` | That chance in the worst year |
# | Stability | `aav_cox` | Average annual variation in catch, in per cent |
#
# The last is the median over the iterations of
#
# $$AAV = 100\, \frac{\sum_y |C_y - C_{y-1}|}{\sum_y C_y}$$

# %%
metrics = ["mean_catch", "risk1", "risk3", "aav_cox"]
table = run.performance(metrics)
run.plot("tradeoff", "risk3", "mean_catch")
plt.show()
table.round(3)

# %% [markdown]
# The hockey stick catches **33,418** t a year and $F_{MSY}$ **31,929** t, but their risks in
# the worst year are **12.5%** and **64.0%**. The constant catch is the steadiest while it
# lasts, and its risk reaches **51.5%**. Even the hockey stick is above the limit of 5% that
# ICES sets for `risk3`.

# %% tags=["remove-cell"]
catch, risk = table.mean_catch, table.risk3
quoted = [f"{catch['Hockey stick']:,.0f}", f"{catch['FMSY']:,.0f}"]
quoted += [f"{risk[name]:.1%}" for name in ("Hockey stick", "FMSY", "Constant catch")]
assert table.aav_cox.idxmin() == "Constant catch"
assert risk.idxmin() == "Hockey stick" and risk.min() > 0.05

# %% [markdown]
# ## Why did FMSY do so badly?
#
# In the previous lesson $F_{MSY}$ was risky, but it did not collapse the stock. Here, in the
# bad iterations, the true $F$ runs away to 4, the most that this operating model allows. When a
# result surprises you, take the procedure apart, one piece at a time.

# %%
parts = {
    "F applied exactly": fl.Procedure(rule=full),
    "Quota, perfect estimate": fl.Procedure(rule=full, implement=quota),
    "Quota, with error": procedures["FMSY"],
}
causes = fl.simulate(om, parts, seed=1).performance(["mean_fbar", "risk1"])
causes.round(2)

# %% [markdown]
# The chance of being below $B_{lim}$ is **15%** if $F$ is applied exactly. It is **36%** once
# $F$ must become a quota, even with a perfect estimate, and assessment error only takes it on
# to **39%**.
#
# So the main culprit is the forecast. Most of the catch is young fish that have not been
# counted yet, and it assumes an average number of them. When the stock is small there are
# fewer, so the quota is too high, and the stock gets smaller still. The hockey stick breaks
# that circle by cutting $F$ as the stock falls. No equilibrium calculation could have shown
# this: an MSE tests the whole procedure, not just its target.

# %% tags=["remove-cell"]
quoted = [f"{chance:.0%}" for chance in causes.risk1]
exact, perfect, noisy = causes.risk1
assert perfect - exact > noisy - perfect > 0
# Where recruitment does not fall with the stock, the same procedure does not run away.
flat = fl.OperatingModel(stock, fl.StockRecruit.fit(stock, "geomean"), years=25, deviates=deviates)
assert fl.simulate(flat, procedures["FMSY"], seed=1).fbar.mean() < 0.6 < causes.mean_fbar.iloc[2]
assert abs(run.fbar.sel(procedure="FMSY").max() - 4) < 1e-9

# %% [markdown]
# ## In short
#
# - The operating model is the truth, and the procedure sees it late and with error.
# - Objectives become metrics, which are agreed before the results are seen.
# - A target that is sound at equilibrium can fail once it must become a quota.
#
# *To discuss.* What else could go wrong in a real fishery that this operating model leaves out?
#
# ## Exercises
#
# ### 1. What is a good assessment worth?
#
# `grid=` runs a procedure with several values of a parameter. Run the hockey stick with
# `grid={"cv": [0.0, 0.2, 0.5]}`. Which metrics suffer as the assessment gets worse?

# %% tags=["solution", "hide-cell"]
by_cv = fl.simulate(om, procedures["Hockey stick"], grid={"cv": [0.0, 0.2, 0.5]}, seed=1)
errors = by_cv.performance(metrics)
errors.round(3)

# %% [markdown] tags=["solution", "hide-cell"]
# From no error to a CV of 50%, `risk1` goes from **4.3%** to **13.9%** and the variation in
# catch from **15%** to **51%**. Some risk remains with a perfect assessment, because the next
# two year classes are still unknown.

# %% tags=["remove-cell"]
quoted = [f"{errors.risk1.iloc[row]:.1%}" for row in (0, -1)]
quoted += [f"{errors.aav_cox.iloc[row]:.0f}%" for row in (0, -1)]
assert errors.risk1.iloc[0] > 0

# %% [markdown]
# ### 2. The price of stability
#
# The industry asks that the quota never change by more than 15% a year. Add
# `fl.rules.ChangeLimit(0.15)` after the forecast, with `implement=[quota, ...]`. What does it
# cost?

# %% tags=["solution", "hide-cell"]
free = procedures["Hockey stick"]
limited = free.replace(implement=[quota, fl.rules.ChangeLimit(0.15)])
stability = fl.simulate(om, {"Free": free, "Limited": limited}, seed=1).performance(metrics)
stability.round(3)

# %% [markdown] tags=["solution", "hide-cell"]
# The variation in catch falls from **26%** to **13%**, but `risk3` rises from **12.5%** to
# **27.5%**: the quota cannot come down as fast as the stock does. Real plans often suspend such
# a limit below the trigger.

# %% tags=["remove-cell"]
quoted = [f"{v:.0f}%" for v in stability.aav_cox] + [f"{v:.1%}" for v in stability.risk3]
assert stability.aav_cox.is_monotonic_decreasing and stability.risk3.is_monotonic_increasing

# %% [markdown]
# ### 3. How sure are these numbers?
#
# A probability $p$ from $n$ iterations has a standard error of $\sqrt{p (1 - p) / n}$. Compare
# that with `run.standard_errors(["risk3"])` for $F_{MSY}$. How many iterations would measure a
# risk of 5% with a standard error of half a percentage point?

# %% tags=["solution", "hide-cell"]
p = table.risk3["FMSY"]
error = run.standard_errors(["risk3"]).risk3["FMSY"]
needed = 0.05 * 0.95 / 0.005**2
print((p * (1 - p) / 200) ** 0.5, error, needed)

# %% [markdown] tags=["solution", "hide-cell"]
# Both give **0.034**. You would need **1,900** iterations. Our 200 are enough to learn from,
# but not to pass or fail a plan that is near the limit.

# %% tags=["remove-cell"]
quoted = [f"{error:.3f}", f"{needed:,.0f}"]
assert quoted[0] == f"{(p * (1 - p) / 200) ** 0.5:.3f}"
