# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A choke species
#
# **What happens when one quota runs out before the others?** A net catches whatever is in its
# path. A fleet that has used up its share of one stock must either stop, and leave its other
# quotas in the sea, or go on, and kill fish that it has no quota for. The stock that runs out
# first is its *choke*. In this lesson you find each fleet's choke, and try a rule that sets two
# quotas together.
#
# The stocks are a *simulated* pollack, which is overfished, and a *simulated* whiting, which is
# not. The fleets and their shares are invented for the lesson.

# %%
import numpy as np
import pandas as pd
from matplotlib import pyplot as plt

import flpy as fl

fl.plots.style.use()

lives = {name: fl.LifeHistory.builtin(name, b0=100_000) for name in ("pollack", "whiting")}
past_f = {"pollack": 0.2, "whiting": 0.3}
stocks = {name: lives[name].fished(np.full(50, f), last_year=2025) for name, f in past_f.items()}
curves = {name: life.sr for name, life in lives.items()}
fmsy = {name: life.brp.fmsy for name, life in lives.items()}
pd.DataFrame({"Fbar in 2025": past_f, "FMSY": fmsy}).round(2)

# %% [markdown]
# ## Fleets and their shares
#
# Each fleet now fishes 1,000 days a year, its *status quo* effort. The trawlers cause 60% of the
# fishing mortality of pollack and 90% of that of whiting, and the netters the rest. Their shares of
# the quotas were fixed long ago, and no longer match what they catch.

# %%
causes = {"trawl": {"pollack": 0.6, "whiting": 0.9}, "nets": {"pollack": 0.4, "whiting": 0.1}}
shares = {"trawl": {"pollack": 0.5, "whiting": 0.96}, "nets": {"pollack": 0.5, "whiting": 0.04}}


def fleets(stop="min", shares=shares):
    return [
        fl.Fleet(
            name=fleet,
            effort=1000,
            selectivity={name: life.at_age["selectivity"] for name, life in lives.items()},
            catchability={name: causes[fleet][name] * past_f[name] / 1000 for name in lives},
            quota_share=shares[fleet],
            stop=stop,
        )
        for fleet in causes
    ]


# %% [markdown]
# ## Next year's chokes
#
# Each stock is assessed alone, and its quota for 2026 is the catch at its own FMSY. For each
# fleet and stock we then ask how many days would use up the fleet's share. ICES draws the answer
# like this in its advice on mixed fisheries.

# %%
futures = {name: stock.extend(to=2026) for name, stock in stocks.items()}
quotas = {
    name: fl.project(futures[name], curves[name], fbar=fmsy[name]).catch().sel(year=2026).item()
    for name in stocks
}
first = fl.project_fleets(futures, curves, fleets(), catch=quotas)
first.plot(status_quo=fleets())
plt.show()
days = {name: one.effort_by_stock.sel(year=2026).to_series() for name, one in first.fleets.items()}
pd.DataFrame(days).round()

# %% [markdown]
# The trawlers' pollack runs out after **476** days, though their whiting would last **1,400**.
# The netters are stopped after **473** days by whiting, the healthy stock, because their share of
# it is so small. A choke belongs to a fleet, and need not be a stock in trouble.

# %% tags=["remove-cell"]
quoted = [f"{days['trawl'][name]:,.0f}" for name in stocks] + [f"{days['nets'].whiting:,.0f}"]
assert (days["trawl"].idxmin(), days["nets"].idxmin()) == ("pollack", "whiting")
assert past_f["pollack"] > fmsy["pollack"] and past_f["whiting"] < fmsy["whiting"]

# %% [markdown]
# ## When does a fleet stop?
#
# Nobody knows for sure, so ICES shows several answers. With `"min"` each fleet stops at its first
# quota, as under a ban on discards that is obeyed. With `"max"` it goes on until its last. With
# `"status_quo"` it fishes as it did before. Fish that are caught over the quota still die.


# %%
def uptake(given):
    fished = fl.project_fleets(futures, curves, given, catch=quotas).stock
    return {name: fished[name].catch().sel(year=2026).item() / quotas[name] for name in stocks}


taken = pd.DataFrame({stop: uptake(fleets(stop)) for stop in ("min", "status_quo", "max")})
(100 * taken).round()

# %% [markdown]
# These are percentages of each quota. Under `"min"` no quota is passed, but only **40%** of the
# whiting is taken. Under `"max"` the whiting is all taken and more, and the catch of pollack is
# **188%** of its quota. None of the three gives both stocks their advised catch.

# %% tags=["remove-cell"]
quoted = [f"{taken['min'].whiting:.0%}", f"{taken['max'].pollack:.0%}"]
assert (taken["min"] < 1).all() and taken["max"].whiting > 1
assert ((taken - 1).abs().max() > 0.2).all()

# %% [markdown]
# ## Twenty years on
#
# Now close the loop. Every year each stock gets the quota for its own FMSY, from an estimate
# with some error and a forecast that assumes recent recruitment. We do not know how the fleets will
# behave, so `"min"` and `"max"` are two operating models. We take Blim to be 10% of the
# unfished SSB.


# %%
def world(stop, shares=shares):
    return fl.OperatingModel(
        stocks,
        curves,
        fleets=fleets(stop, shares),
        years=20,
        iters=100,
        deviates=fl.AR1(sd=0.4),
        refpts={name: {"blim": 10_000} for name in stocks},
    )


worlds = {stop: world(stop) for stop in ("min", "max")}
apart = fl.Procedure(
    estimate=fl.estimate.Shortcut(cv=0.2),
    rule=fl.rules.ConstantF("fmsy"),
    implement=fl.implement.Forecast(recruitment_years=3, skip_recruits=0),
)
run = fl.simulate(worlds, apart, seed=1, keep="effort_by_stock")
run.plot("ribbons", ["ssb", "catch"], paths=0, history=15)
plt.show()

metrics = {"catch": "mean_catch", "over_quota": fl.metrics.mean("over_quota"), "risk": "risk3"}
table = run.performance(metrics, last=10)
table.round({"catch": 0, "over_quota": 0, "risk": 2})

# %% [markdown]
# The advice follows the same rule in both worlds. In the last ten years, the risk that pollack
# is below Blim is **0%** if the fleets stop at their first quota, and **81%** if they go on. But
# stopping costs **24%** of the whiting that they would catch by going on.
#
# In a simulation the choke can differ between iterations, so the chart gives the share of them in
# which each stock stopped the fleet.

# %% tags=["remove-cell"]
quoted = [f"{table.risk[stop, 'pollack']:.0%}" for stop in worlds]
quoted += [f"{1 - table.catch['min', 'whiting'] / table.catch['max', 'whiting']:.0%}"]

# %%
run.sel(om="min").plot("choke", status_quo=fleets())
plt.show()

# %% [markdown]
# In 2045 pollack chokes the trawlers in **100%** of the iterations, and whiting chokes the netters
# in **88%**.

# %% tags=["remove-cell"]
chokes = run.choke.sel(om="min", year=2045).mean("iter").to_series()
quoted = [f"{chokes['pollack', 'trawl']:.0%}", f"{chokes['whiting', 'nets']:.0%}"]

# %% [markdown]
# ## A joint rule
#
# The two quotas ask for different amounts of fishing. A *joint* rule sees both stocks, and can
# make them agree. At today's mix of fleets, $F$ on whiting is 1.5 times that on pollack. So hold
# whiting to that multiple of the $F$ that is advised for pollack.


# %%
def together(view, ratio=1.5):
    pollack = view["pollack"].fmsy
    whiting = np.minimum(view["whiting"].fmsy, ratio * pollack)
    return {"pollack": fl.F(pollack), "whiting": fl.F(whiting)}


joint = apart.replace(rule=together, joint=True)
both = fl.simulate(worlds, {"apart": apart, "joint": joint}, seed=1)
both.plot("fleets", "uptake")
plt.show()
scores = both.performance(metrics, last=10)
scores.round({"catch": 0, "over_quota": 0, "risk": 2})

# %% [markdown]
# Where the fleets go on to their last quota, the joint rule cuts the risk to pollack from **81%**
# to **0%**. Its price there is **10%** of the whiting catch. Where they stop at their first, it
# takes **9%** off the pollack catch, since a smaller whiting quota chokes the netters sooner.
# A rule can bring the totals into line. It cannot mend the shares.

# %% tags=["remove-cell"]
catches = scores.catch.unstack("procedure")
price = 1 - catches.joint / catches.apart
quoted = [f"{scores.risk['max', name, 'pollack']:.0%}" for name in ("apart", "joint")]
quoted += [f"{price['max', 'whiting']:.0%}", f"{price['min', 'pollack']:.0%}"]
netters = both.effort.sel(om="min", fleet="nets").mean(["year", "iter"])
assert netters.sel(procedure="joint") < netters.sel(procedure="apart")

# %% [markdown]
# ## In short
#
# - Quotas that are set one by one can seldom all be met by the same fishing.
# - Each fleet has its own choke, which depends on its shares as well as on the stocks.
# - Test a rule under more than one kind of behaviour, and judge it on the weakest stock.
#
# *To discuss.* A ban on discards is meant to turn `"max"` into `"min"`. What would a skipper do
# on the day that the pollack runs out, and how would you know?
#
# ## Exercises
#
# ### 1. Swap quota
#
# The netters have pollack that they cannot use, and the trawlers have whiting. Give each fleet
# shares equal to its part of the fishing mortality, `causes`. How much of each quota for 2026 is
# then taken under `"min"`?

# %% tags=["solution", "hide-cell"]
swapped = pd.Series(uptake(fleets("min", causes)))
pd.DataFrame({"before": taken["min"], "after": swapped}).round(2)

# %% [markdown] tags=["solution", "hide-cell"]
# The share of the pollack that is taken rises from **83%** to **100%**, and that of the whiting
# from **40%** to **48%**. Pollack now chokes both fleets, so no swap can free the rest of the
# whiting while they fish as they do.

# %% tags=["remove-cell"]
quoted = [f"{share[name]:.0%}" for name in stocks for share in (taken["min"], swapped)]
after = fl.project_fleets(futures, curves, fleets("min", causes), catch=quotas).fleets
assert all(fleet.choke.sel(stock="pollack").all() for fleet in after.values())

# %% [markdown]
# ### 2. A cleaner trawl
#
# A new trawl halves the catchability of pollack and catches whiting as before. With the first
# shares and `"min"`, how many days can the trawlers fish in 2026, and how much of the whiting
# quota is taken?

# %% tags=["solution", "hide-cell"]
trawl, nets = fleets()
halved = trawl.catchability | {"pollack": trawl.catchability["pollack"] / 2}
cleaner = [trawl.replace(catchability=halved), nets]
effort = fl.project_fleets(futures, curves, cleaner, catch=quotas).fleets["trawl"].effort.item()
print(f"{effort:,.0f} days, {uptake(cleaner)['whiting']:.0%} of the whiting")

# %% [markdown] tags=["solution", "hide-cell"]
# They fish **954** days, and **73%** of the whiting is taken. A choke gives a fleet a strong
# reason to fish selectively, but only if it really has to stop.

# %% tags=["remove-cell"]
quoted = [f"{effort:,.0f}", f"{uptake(cleaner)['whiting']:.0%}"]

# %% [markdown]
# ### 3. Tune the joint rule
#
# Run `joint` in the `"max"` world with a `ratio` of 0.5, 1, 1.5, 2 and 2.5. Which is the highest
# that keeps the risk to both stocks within 5% in the last ten years? How much whiting does it give?

# %% tags=["solution", "hide-cell"]
search = fl.simulate(worlds["max"], joint, grid={"ratio": [0.5, 1, 1.5, 2, 2.5]}, seed=1)
tried = search.performance(metrics, last=10)[["catch", "risk"]].unstack("stock")
best = tried.index[(tried.risk <= 0.05).all(axis=1)].max()
tried.round(2)

# %% [markdown] tags=["solution", "hide-cell"]
# A ratio of **2** gives **18,304** t of whiting a year. Whiting itself is safe at all five, so
# its quota is set by the needs of another stock.

# %% tags=["remove-cell"]
quoted = [f"{best:g}", f"{tried.catch.whiting[best]:,.0f}"]
assert (tried.risk.whiting <= 0.05).all()
