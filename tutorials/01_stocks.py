# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Stocks and labelled arrays
#
# **What has fishing done to this stock?** An assessment answers with tables: how many fish
# there were at each age in each year, what they weighed, and how fast they died. In this lesson
# you read those tables, turn them into the few series that managers look at, and follow a year
# class through its life.
#
# The stock is a *simulated* pollack. It grows and matures like the real species, but its
# history is made up and describes no real fishery. That is true of every stock in this course.
#
# Run each cell with Shift+Enter, and try to predict its answer first.

# %%
import numpy as np
from matplotlib import pyplot as plt

import flpy as fl

fl.plots.style.use()

stock = fl.datasets.stock("pollack")
print(stock)

# %% [markdown]
# ## Slots
#
# Each line above is a *slot*: a table by age and year. The oldest age is a *plus group*, which
# holds all fish of that age or more.
#
# | Slot | Symbol | Meaning |
# | --- | --- | --- |
# | `stock_n` | $N$ | Numbers alive on 1 January, here in millions |
# | `catch_n` | $C$ | Numbers caught during the year |
# | `stock_wt` | $w$ | Mean weight, here in grams, so that $N w$ is in tonnes |
# | `mat` | $p$ | Proportion mature |
# | `m` | $M$ | Natural mortality, per year |
# | `harvest` | $F$ | Fishing mortality, per year |
#
# A slot is an xarray `DataArray`: an array that knows its own ages and years. You pick values
# by label with `sel`, and never have to count rows. Unlike a slice of a list, a slice of labels
# includes both ends.

# %%
stock.stock_n.sel(age=slice(1, 4), year=slice(2021, 2025)).to_pandas().round(1)

# %% [markdown]
# Read the table along a diagonal. The **388.3** million fish of age 1 in 2021 are the **96.7**
# million of age 2 in 2022. Fish born in the same year are a *year class*, or *cohort*, and
# those of the first age are the *recruits*.

# %% tags=["remove-cell"]
quoted = [f"{stock.stock_n.sel(age=a, year=2020 + a):.1f}" for a in (1, 2)]

# %% [markdown]
# ## Where did the others go?
#
# $F$ and $M$ are instantaneous rates, like continuously compounded interest. They act together
# all year, so they add up to the total mortality $Z = F + M$, and the survivors are
#
# $$N_{a+1,y+1} = N_{a,y}\, e^{-Z_{a,y}}$$
#
# Of the fish that die, the share $F / Z$ is caught. That is Baranov's catch equation:
#
# $$C_{a,y} = \frac{F_{a,y}}{Z_{a,y}} \left(1 - e^{-Z_{a,y}}\right) N_{a,y}$$
#
# Arithmetic on slots matches ages with ages and years with years, so the code reads like the
# equation.

# %%
z = stock.harvest + stock.m
deaths = stock.stock_n * (1 - np.exp(-z))
caught = deaths * stock.harvest / z
print("Same as the stock's catch:", np.allclose(caught, stock.catch_n))

ages = slice(1, 10)
fate = {"Caught": caught, "Died naturally": deaths - caught}
for name, numbers in fate.items():
    share = (numbers / stock.stock_n).sel(year=2025, age=ages)
    plt.plot(share.age, share, "o-", label=name)
    print(f"{name} at age 1: {share.sel(age=1):.0%}")
plt.gca().set(xlabel="Age (years)", ylabel="Share of the fish alive on 1 January", ylim=0)
plt.legend()
plt.show()

# %% [markdown]
# Small fish are eaten far more often than they are caught. In 2025, **72%** of the fish of age
# 1 died naturally and **3%** were caught. By age 10 the two fates are about equally likely.

# %% tags=["remove-cell"]
natural, fished = (
    (n / stock.stock_n).sel(year=2025) for n in (fate["Died naturally"], fate["Caught"])
)
quoted = [f"{natural.sel(age=1):.0%}", f"{fished.sel(age=1):.0%}"]
assert np.allclose(caught, stock.catch_n)
assert abs(natural.sel(age=10) - fished.sel(age=10)) < 0.01

# %% [markdown]
# ## Four series tell the story
#
# *Spawning stock biomass* (SSB) is the weight of the mature fish that are alive at spawning
# time. If shares $t_F$ and $t_M$ of the year's mortality come before spawning,
#
# $$SSB_y = \sum_a N_{a,y}\, w_{a,y}\, p_{a,y}\, e^{-t_F F_{a,y} - t_M M_{a,y}}$$
#
# *Fbar*, written $\bar F$, is the plain mean of $F$ over an agreed range of ages, here 1 to 6.
# It sums up fishing pressure in one number. Quantities worked out from slots are methods, with
# brackets: `stock.ssb()`, `stock.fbar()`, `stock.rec()` and `stock.catch()`.

# %%
stock.plot()
plt.show()

ssb = stock.ssb()
print(f"Lowest SSB: {ssb.min():,.0f} t, in {ssb.idxmin('year'):.0f}")
print(f"SSB in 1976: {ssb.sel(year=1976):,.0f} t; in 2025: {ssb.sel(year=2025):,.0f} t")

# %% [markdown]
# As Fbar rose, SSB fell from **124,363** t to a low of **12,853** t in **2013**. After fishing
# eased it recovered to **55,003** t. Notice that the catch in 2025 was about the same as in
# 1980, from less than half the SSB. Catch alone says little about the state of a stock.

# %% tags=["remove-cell"]
quoted = [f"{ssb[0]:,.0f}", f"{ssb.min():,.0f}", f"{ssb.idxmin('year'):.0f}", f"{ssb[-1]:,.0f}"]
assert abs(stock.catch().sel(year=2025) / stock.catch().sel(year=1980) - 1) < 0.05
assert ssb.sel(year=2025) < ssb.sel(year=1980) / 2

# %% [markdown]
# ## Fishing removes the old fish
#
# A fish must escape the nets in every year of its life, so the effect of $F$ compounds with
# age. Compare how the biomass was spread over the ages at the start and at the low point.

# %%
biomass = stock.stock_n * stock.stock_wt
shares = biomass / biomass.sum("age")

for year, shift in [(1976, -0.2), (2013, 0.2)]:
    plt.bar(shares.age + shift, shares.sel(year=year), width=0.4, label=year)
plt.gca().set(xlabel="Age (years); 16 is the plus group", ylabel="Share of the biomass")
plt.xticks(stock.ages)
plt.legend()
plt.show()

old = shares.sel(age=slice(8, None)).sum("age")
old.sel(year=[1976, 2013]).to_pandas()

# %% [markdown]
# Fish of age 8 and over made up **44%** of the biomass in 1976, and **13%** in 2013. A stock
# that rests on a few young year classes has little to carry it through a run of poor
# recruitment.
#
# A stock never changes in place. `stock.sel(...)`, `stock.replace(...)` and
# `stock.with_plusgroup(...)` each give you a new one, so you can experiment freely.

# %% tags=["remove-cell"]
quoted = [f"{old.sel(year=year):.0%}" for year in (1976, 2013)]

# %% [markdown]
# ## In short
#
# - Fishing and natural deaths compete: their rates add, and the catch is fishing's share of the
#   deaths.
# - Recruits, SSB, catch and Fbar tell a stock's story, and catch alone does not.
# - Fishing thins out the old ages first.
#
# *To discuss.* A fisher says that catches are as good as ever, so the stock must be too. What
# would you show them?
#
# ## Exercises
#
# ### 1. SSB from its equation
#
# Work out SSB from the slots, with $t_F$ from `stock.harvest_spwn` and $t_M$ from
# `stock.m_spwn`. Check it against `stock.ssb()`. How much too high is 2025 if you forget the
# mortality before spawning?

# %% tags=["solution", "hide-cell"]
mature = stock.stock_n * stock.stock_wt * stock.mat
survival = np.exp(-stock.harvest_spwn * stock.harvest - stock.m_spwn * stock.m)
mine = (mature * survival).sum("age")
excess = (mature.sum("age") / mine - 1).sel(year=2025)
print(np.allclose(mine, stock.ssb()), f"{excess:.1%}")

# %% [markdown] tags=["solution", "hide-cell"]
# The two agree. Without the mortality, SSB is **5.0%** too high. It is small here because these
# fish spawn early in the year.

# %% tags=["remove-cell"]
quoted = [f"{excess:.1%}"]
assert np.allclose(mine, stock.ssb())

# %% [markdown]
# ### 2. Follow the strongest year class
#
# Find the year with the most recruits. Plot the biomass of that year class from age 1 to 12. At
# what age does it peak, and why is there a peak at all?

# %% tags=["solution", "hide-cell"]
best = int(stock.rec().idxmax("year"))
life = [float(biomass.sel(age=age, year=best + age - 1)) for age in range(1, 13)]
plt.plot(range(1, 13), life, "o-")
plt.gca().set(xlabel="Age (years)", ylabel="Biomass of the year class (t)", title=best, ylim=0)
plt.show()

# %% [markdown] tags=["solution", "hide-cell"]
# The recruits of **1988** reach their greatest biomass at age **3**. Until then the survivors'
# growth outweighs the deaths, and afterwards it does not.

# %% tags=["remove-cell"]
quoted = [f"{best}", f"{np.argmax(life) + 1}"]
assert np.argmax(life) > 0

# %% [markdown]
# ### 3. Whose Fbar?
#
# Another working group averages $F$ over ages 4 to 10. Use `stock.replace(fbar_ages=...)` to
# find their Fbar for 2025. Is their stock fished harder than yours?

# %% tags=["solution", "hide-cell"]
theirs = stock.replace(fbar_ages=(4, 10))
print(stock.fbar().sel(year=2025).item(), theirs.fbar().sel(year=2025).item())

# %% [markdown] tags=["solution", "hide-cell"]
# They report **0.187** where you report **0.152**, for the very same fishing. An Fbar can be
# compared only with another over the same ages.

# %% tags=["remove-cell"]
quoted = [f"{s.fbar().sel(year=2025):.3f}" for s in (theirs, stock)]
