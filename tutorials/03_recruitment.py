# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Recruitment
#
# **How few spawners are too few?** A female fish lays thousands or millions of eggs, and nearly
# all of them die. Over a wide range of stock sizes the number of survivors depends more on the
# sea than on the number of parents. But no spawners means no recruits, so somewhere the line
# must bend. Where it bends decides how hard a stock can be fished.
#
# We use a *simulated* whiting. Its recruits are counted at age 1, so those of one year come
# from the spawning stock biomass (SSB) of the year before.

# %%
import numpy as np
import pandas as pd
from matplotlib import pyplot as plt

import flpy as fl

fl.plots.style.use()

stock = fl.datasets.stock("whiting")
sr = fl.StockRecruit.fit(stock, "bevholt")
print(sr)
sr.plot()
plt.show()

# %% [markdown]
# ## Three curves
#
# With $S$ for SSB and $R$ for recruits:
#
# | Model | Equation | The idea |
# | --- | --- | --- |
# | Beverton-Holt | $R = a S / (b + S)$ | The young compete, so recruitment levels off |
# | Ricker | $R = a S e^{-b S}$ | Adults harm the young, so it peaks and then falls |
# | Segmented | $R = a \min(S, b)$ | It is proportional to $S$ up to a break, and then flat |
#
# Good years multiply recruitment and bad years divide it, so the scatter is taken to be
# lognormal: $R_y = f(S_{y-1})\, e^{\varepsilon_y}$, where $\varepsilon$ is normal with standard
# deviation $\sigma$. The fit minimises $\sum \varepsilon_y^2$, and the curve is the *median*
# recruitment.
#
# In the Beverton-Holt fit above, recruitment levels off at $a$ = **5,296** million, and is half
# of that at an SSB of $b$ = **13,171** t.

# %% tags=["remove-cell"]
quoted = [f"{sr.params[name]:,.0f}" for name in "ab"]

# %%
fits = {model: fl.StockRecruit.fit(stock, model) for model in ["bevholt", "ricker", "segreg"]}

spawners = np.linspace(0, 160_000, 200)
plt.scatter(sr.ssb, sr.rec, color="0.6", s=15)
for model, fit in fits.items():
    plt.plot(spawners, fit.predict(spawners), label=model)
plt.gca().set(xlabel="SSB (t)", ylabel="Recruits (millions)", xlim=0, ylim=0)
plt.xticks(range(0, 160_001, 40_000))
plt.legend()
plt.show()

aic = pd.Series({model: fit.aic for model, fit in fits.items()})
(aic - aic.min()).round(1)

# %% [markdown]
# Akaike's information criterion (AIC) scores the fit, with a penalty for each parameter. Lower
# is better, and a difference of about 2 is weak evidence. Beverton-Holt wins, but by only
# **2.2** over Ricker and **2.3** over the segmented curve. Half a century of exact data hardly
# tell them apart, yet they disagree about what a large stock would produce.

# %% tags=["remove-cell"]
quoted = [f"{aic[model] - aic['bevholt']:.1f}" for model in ("ricker", "segreg")]
assert aic.idxmin() == "bevholt"

# %% [markdown]
# ## Steepness
#
# The parameters $a$ and $b$ depend on the size of the stock. To compare stocks we use
# *steepness*, $h$: recruitment at 20% of the unfished SSB, as a share of unfished recruitment.
#
# $$h = \frac{f(0.2\, B_0)}{f(B_0)}$$
#
# For Beverton-Holt it runs from 0.2, where recruits are proportional to spawners and no fishing
# can be sustained, to 1, where spawners do not matter. To find $B_0$ we need the SSB that one
# recruit produces in an unfished life, `spr0`; the next lesson explains it.
#
# How well do we know $h$? A *bootstrap* draws the pairs of spawners and recruits at random,
# with replacement, and fits the curve again, many times.

# %%
spr0 = fl.BRP(stock).spr0
steepness = sr.bootstrap(300, seed=1).steepness(spr0=spr0)

plt.hist(steepness, bins=25, color="0.7")
plt.axvline(sr.steepness(spr0=spr0), color="C0", label="Estimate")
plt.axvline(0.75, color="black", linestyle="--", label="Used to simulate the stock")
plt.gca().set(xlabel="Steepness", ylabel="Bootstrap samples", xlim=(0.2, 1))
plt.legend()
plt.show()

low, high = np.quantile(steepness, [0.05, 0.95])
print(f"{sr.steepness(spr0=spr0):.2f}, with 90% of the samples from {low:.2f} to {high:.2f}")

# %% [markdown]
# The estimate is **0.77**, and 90% of the samples lie between **0.69** and **0.88**. Even that
# flatters us: the bootstrap treats the years as independent.

# %% tags=["remove-cell"]
quoted = [f"{value:.2f}" for value in (sr.steepness(spr0=spr0), low, high)]

# %% [markdown]
# ## Good years come in runs
#
# Ocean conditions persist, so one year's residual resembles the last. A first-order
# autoregressive process, AR(1), describes that with a correlation $\rho$:
#
# $$\varepsilon_y = \rho\, \varepsilon_{y-1} + \sqrt{1 - \rho^2}\, \sigma z_y$$
#
# where $z$ is standard normal.

# %%
residuals = sr.residuals
plt.bar(residuals.year, residuals, color=np.where(residuals > 0, "C0", "C1"))
plt.gca().set(xlabel="Year of recruitment", ylabel="Log of observed over fitted recruits")
plt.show()
print(f"sd {sr.sd:.2f}, rho {sr.rho:.2f}")

# %% [markdown]
# Here $\sigma$ is **0.48** and $\rho$ is **0.57**. Runs matter, because a stock can ride out
# one bad year but perhaps not five. Later lessons put both numbers into forecasts, as
# `fl.AR1(sd=sr.sd, rho=sr.rho)`.

# %% tags=["remove-cell"]
quoted = [f"{sr.sd:.2f}", f"{sr.rho:.2f}"]

# %% [markdown]
# ## In short
#
# - Recruitment is a curve times a large lognormal error, which comes in runs.
# - Steepness says how well recruitment holds up in a small stock.
# - The data hardly choose among the curves, and say nothing of sizes never seen.
#
# *To discuss.* We learn most about steepness by letting a stock fall very low. What should a
# manager do about that?
#
# ## Exercises
#
# ### 1. Mean and median
#
# The mean of a lognormal multiplier $e^\varepsilon$ is $e^{\sigma^2 / 2}$, not 1. By how much
# should mean recruitment exceed the fitted curve? Check with the residuals.

# %% tags=["solution", "hide-cell"]
theory, observed = np.exp(sr.sd**2 / 2), np.exp(residuals).mean().item()
print(theory, observed)

# %% [markdown] tags=["solution", "hide-cell"]
# The formula gives a factor of **1.12**, and the residuals **1.12**. The multipliers of
# `fl.AR1` average 1 by default. With a curve fitted like ours, `bias_correct=False` gives them
# a *median* of 1, and so keeps the mean recruitment of the past.

# %% tags=["remove-cell"]
quoted = [f"{theory:.2f}", f"{observed:.2f}"]

# %% [markdown]
# ### 2. Before the decline
#
# Imagine that it is 1990. Fit the curve to the recruits of 1977 to 1990 with `years=`. What is
# the steepness? Read the fit's `note`, and look at the range of SSB that it saw.

# %% tags=["solution", "hide-cell"]
early = fl.StockRecruit.fit(stock, "bevholt", years=(1977, 1990))
print(early.steepness(spr0=spr0), early.note)
print(early.ssb.min().item(), sr.ssb.min().item())

# %% [markdown] tags=["solution", "hide-cell"]
# Steepness comes out as **1.00**, as if spawners did not matter. Those years saw no SSB below
# **25,757** t, whereas the stock later fell to **7,113** t. Data can say little about stock
# sizes that have never occurred.

# %% tags=["remove-cell"]
quoted = [f"{early.steepness(spr0=spr0):.2f}", f"{early.ssb.min():,.0f}", f"{sr.ssb.min():,.0f}"]

# %% [markdown]
# ### 3. A limit for SSB
#
# The International Council for the Exploration of the Sea (ICES), which advises on catches in
# the north-east Atlantic, often takes the break of the segmented curve as $B_{lim}$, the SSB
# below which recruitment is impaired. Find it in `fits["segreg"].params`. In how many years was
# the stock below it? Compare the median recruitment from SSB below and above it.

# %% tags=["solution", "hide-cell"]
blim = fits["segreg"].params["b"]
below, above = sr.rec.where(sr.ssb < blim).median(), sr.rec.where(sr.ssb >= blim).median()
print(blim, (stock.ssb() < blim).sum().item(), (below / above).item())

# %% [markdown] tags=["solution", "hide-cell"]
# The break is at **22,768** t, and the stock was below it in **16** years. Median recruitment
# from those years was **56%** of that from the others. Later lessons round this limit to 23,000
# t.

# %% tags=["remove-cell"]
quoted = [f"{blim:,.0f}", f"{(stock.ssb() < blim).sum():d}", f"{below / above:.0%}"]
assert round(blim, -3) == 23_000
