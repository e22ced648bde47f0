# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A closed area
#
# **If we close a quarter of the sea, who gains and who loses?** A closure protects fish only
# while they stay inside it, and the boats that fished there seldom stay in port. In this lesson
# you give a stock two areas, let its fish move between them, and close one.
#
# The stock is a *simulated* pollack, fished well above FMSY for fifty years. The areas and the
# fleets are invented for the lesson.

# %%
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import pyplot as plt

import flpy as fl

fl.plots.style.use()

life = fl.LifeHistory.builtin("pollack", b0=100_000)
print(f"FMSY {life.brp.fmsy:.2f}, BMSY {life.brp.bmsy:,.0f} t")

# %% [markdown]
# ## Two areas
#
# The bank is a quarter of the sea and the shelf is the rest. Fish and recruits are spread in
# the same proportions. At the end of each year a share $x$ of the fish, the *mixing*, leaves
# home and settles anywhere, perhaps where it came from. So the share that goes from area $r$ to
# area $s$ is
#
# $$T_{r,s} = (1 - x)\,[r = s] + x\, \text{size}_s$$
#
# Each row of this matrix adds up to 1, because moving kills no fish.

# %%
areas = ["bank", "shelf"]
size = xr.DataArray([0.25, 0.75], coords={"area": areas})


def movement(mixing):
    shares = (1 - mixing) * np.eye(2) + mixing * size.values
    return xr.DataArray(shares, coords={"area": areas, "to_area": areas})


movement(0.2).to_pandas()

# %% [markdown]
# ## Two fleets
#
# There are 25 small boats, which spend 80% of their time on the bank, and 75 large ones, which
# mostly work the shelf. That puts 25 boats on the bank and 75 on the shelf. A boat takes a larger
# share of the fish in a small area than in a large one, so catchability is divided by the area's
# size, and $F$ is the same in both.

# %%
boats = {"small": 25, "large": 75}
on_bank = {"small": 20 / 25, "large": 5 / 75}


def world(mixing=0.2, fbar=0.2):
    whole = life.fished(np.full(50, fbar), last_year=2025)
    counts = ["stock_n", "catch_n", "landings_n", "discards_n"]
    divided = {name: getattr(whole, name) * size for name in counts}
    stock = whole.replace(**divided, movement=movement(mixing))
    fleets = [
        fl.Fleet(
            name=name,
            effort=boats[name],
            effort_share=xr.DataArray([share, 1 - share], coords={"area": areas}),
            selectivity=life.at_age["selectivity"],
            catchability=fbar / (100 * size),
        )
        for name, share in on_bank.items()
    ]
    future = {"years": 30, "iters": 100, "deviates": fl.AR1(sd=0.4), "refpts": {"blim": 10_000}}
    return fl.OperatingModel(stock, life.sr, fleets=fleets, **future)


# %% [markdown]
# ## Close the bank
#
# There is no quota: the same boats fish every year. When the bank closes, the effort that was
# spent there is either *removed* from the fishery or *displaced* to the shelf.


# %%
def same_boats(view, level=1.0):
    return fl.Effort({name: level * count for name, count in boats.items()})


usual = fl.Procedure(rule=same_boats)
options = {
    "open": usual,
    "removed": usual.replace(implement=fl.implement.Closure(area="bank")),
    "displaced": usual.replace(implement=fl.implement.Closure(area="bank", displace=True)),
}
run = fl.simulate(world(), options, seed=1)
run.plot("areas", history=15)
plt.show()

metrics = {
    "ssb": "mean_ssb",
    "bank": fl.metrics.mean("area_ssb.bank"),
    "shelf": fl.metrics.mean("area_ssb.shelf"),
    "catch": "mean_catch",
    "fbar": "mean_fbar",
}
late = run.performance(metrics, last=10)
late.round({"ssb": 0, "bank": 0, "shelf": 0, "catch": 0, "fbar": 2})

# %% [markdown]
# These are means over the last ten years. If the effort is removed, SSB ends at **2.1** times
# that with the bank open. If it is displaced, SSB ends at only **1.5** times. Most of that
# gain is on the bank, whose SSB is **2.8** times as large; on the shelf it is just **10%** higher.
#
# The Fbar of a stock with areas is that of the *collapsed* stock: the one rate that would kill as
# many fish in an undivided sea. Displacement brings it down from **0.20** to **0.17**, yet on the
# shelf $F$ has risen by a third, since 100 boats now fish where 75 did.

# %% tags=["remove-cell"]
gain = late / late.loc["open"]
quoted = [f"{gain.ssb['removed']:.1f}", f"{gain.ssb['displaced']:.1f}"]
quoted += [f"{gain.bank['displaced']:.1f}", f"{gain.shelf['displaced'] - 1:.0%}"]
quoted += [f"{late.fbar['open']:.2f}", f"{late.fbar['displaced']:.2f}"]
added = late.loc["displaced"] - late.loc["open"]
assert added.bank > 3 * added.shelf > 0
assert late.fbar["open"] > 1.5 * life.brp.fmsy
assert np.allclose(run.effort.sel(procedure="displaced").sum("fleet"), 100)

# %% [markdown]
# ## Who pays
#
# A total hides who gets what, and a long-term mean hides when.

# %%
figure, axes = plt.subplots(1, 2, figsize=(10, 3.5), sharey=True)
catch = run.fleet_catch.mean("iter")
change = 100 * (catch / catch.sel(procedure="open") - 1)
for ax, fleet in zip(axes, boats, strict=True):
    for name in options:
        ax.plot(run.years, change.sel(fleet=fleet, procedure=name), label=name)
    ax.set(title=f"The {fleet} boats", xlabel="Year")
axes[0].set_ylabel("Catch against an open bank (%)")
axes[1].legend()
plt.show()
change.sel(year=[2026, 2055], procedure=["removed", "displaced"]).to_series().unstack().round()

# %% [markdown]
# If their effort is removed, the small boats lose **80%** of their catch at once, and are still
# **69%** down in 2055. By then the large boats catch **44%** more than with the bank open. They
# gave up little, and they get the fish that spill over and the recruits that the bank produces.
#
# If the small boats move to the shelf, both fleets share the cost. Each loses at first, by **12%**
# in the worst year, and each is **9%** up in 2055. The large boats would much prefer the first
# kind of closure, and the small boats the second.

# %% tags=["remove-cell"]
small, large = (change.sel(procedure="removed", fleet=name) / 100 for name in boats)
both = change.sel(procedure="displaced") / 100
quoted = [f"{-small[0]:.0%}", f"{-small[-1]:.0%}", f"{large[-1]:.0%}"]
quoted += [f"{-both.min():.0%}", f"{both[0, -1]:.0%}"]
assert np.allclose(both[0], both[1]) and (both[:, 0] < 0).all()
assert (large > both[1])[1:].all() and (small < both[0]).all()

# %% [markdown]
# ## Fish that move
#
# Mixing is seldom well known, so try the whole range, with the effort displaced.

# %%
mixings = [0, 0.1, 0.2, 0.4, 0.7, 1]
worlds = {f"{mixing}": world(mixing) for mixing in mixings}
pair = {name: options[name] for name in ("open", "displaced")}
table = fl.simulate(worlds, pair, seed=1).performance(metrics, last=10)
ratios = table.xs("displaced", level="procedure") / table.xs("open", level="procedure")

plt.plot(mixings, ratios.ssb, "o-", label="SSB")
plt.plot(mixings, ratios.catch, "o-", label="Catch")
plt.axhline(1, color="black", linewidth=0.8)
plt.gca().set(xlabel="Mixing (share of the fish each year)", ylabel="Relative to an open bank")
plt.legend()
plt.show()
ratios[["ssb", "catch"]].round(2)

# %% [markdown]
# For fish that stay at home, the closure multiplies SSB by **2.2**. For fish that mix fully each
# year, it multiplies it by **1.1**: they are all exposed in turn, to as many boats as before.
# Catch does best with a little mixing, which lets the bank's large fish reach the fleets.

# %% tags=["remove-cell"]
quoted = [f"{ratios.ssb.iloc[0]:.1f}", f"{ratios.ssb.iloc[-1]:.1f}"]
assert ratios.ssb.is_monotonic_decreasing and ratios.catch.idxmax() in ("0.1", "0.2")

# %% [markdown]
# ## In short
#
# - Ask where the effort will go. Displacement takes back much of what a closure gives.
# - The more the fish move, the less a closure protects them.
# - The loss comes first and the gain later, and they may fall on different people.
#
# *To discuss.* A survey on the bank would show a great recovery. What would it miss, and where
# else would you survey?
#
# ## Exercises
#
# ### 1. A stock that is well managed
#
# Repeat the three options with the stock fished at FMSY, using `world(fbar=life.brp.fmsy)`. Does
# closing the bank still raise the total catch in the last ten years?

# %% tags=["solution", "hide-cell"]
managed = fl.simulate(world(fbar=life.brp.fmsy), options, seed=1).performance(metrics, last=10)
managed = managed / managed.loc["open"]
managed[["ssb", "catch"]].round(2)

# %% [markdown] tags=["solution", "hide-cell"]
# No. The catch falls by **8%** if the effort is removed and by **4%** if it is displaced,
# though SSB still rises. The closure raised the catch before because the stock was overfished.

# %% tags=["remove-cell"]
quoted = [f"{1 - managed.catch[name]:.0%}" for name in ("removed", "displaced")]
assert (managed.ssb.iloc[1:] > 1).all() and (late.catch.iloc[1:] > late.catch.iloc[0]).all()

# %% [markdown]
# ### 2. Fewer boats instead
#
# Leave the bank open, and run `usual` with a grid of `level` from 0.7 to 1. Which is the highest
# level that gives as much SSB in the last ten years as the closure with displaced effort? Compare
# the catches.

# %% tags=["solution", "hide-cell"]
grid = {"level": np.linspace(0.7, 1, 31).round(2)}
cuts = fl.simulate(world(), usual, grid=grid, seed=1).performance(metrics, last=10)
level = cuts.index[cuts.ssb >= late.ssb["displaced"]].max()
rows = {f"level {level}": cuts.loc[level], "displaced": late.loc["displaced"]}
pd.DataFrame(rows).loc[["ssb", "catch"]].round()

# %% [markdown] tags=["solution", "hide-cell"]
# With **22%** fewer boats the SSB is as large, and the catch is **6%** higher than with the
# closure. This model knows nothing of habitat or of how hard a limit on effort is to enforce,
# which may be the better reasons for closing an area.

# %% tags=["remove-cell"]
quoted = [f"{1 - level:.0%}", f"{cuts.catch[level] / late.catch['displaced'] - 1:.0%}"]

# %% [markdown]
# ### 3. A closure under a quota
#
# Now let a fixed quota of 3,000 t be taken, with `fl.rules.ConstantCatch`. Compare the open sea
# with a closed bank from which the effort is displaced. What happens to SSB, and to the effort?

# %% tags=["solution", "hide-cell"]
quota = {name: one.replace(rule=fl.rules.ConstantCatch(3_000.0)) for name, one in pair.items()}
fixed = fl.simulate(world(), quota, seed=1)
outcome = fixed.performance({"ssb": "mean_ssb", "catch": "mean_catch"}, last=10)
outcome["boats"] = fixed.effort.sum("fleet")[:, -10:].mean(["year", "iter"]).to_series()
outcome.round()

# %% [markdown] tags=["solution", "hide-cell"]
# The closure adds nothing: SSB is even **2%** lower, and it takes **11%** more effort to land the
# same quota. When the catch is fixed, a closure changes only where it is taken.

# %% tags=["remove-cell"]
shift = outcome.loc["displaced"] / outcome.loc["open"] - 1
quoted = [f"{-shift.ssb:.0%}", f"{shift.boats:.0%}"]
assert np.allclose(outcome.catch, 3_000)
