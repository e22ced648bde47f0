# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Reference points
#
# **How hard should we fish?** With no fishing there is no catch, and with too much there are no
# fish. In between lies the *maximum sustainable yield*, MSY. In this lesson you build it from
# two parts: what one recruit gives over its life, and how many recruits the stock produces.
#
# Everything here is at *equilibrium*: where the stock would settle if fishing and biology never
# changed and recruitment lay on its curve. The stock is the *simulated* whiting of the previous
# lesson.

# %%
import numpy as np
import pandas as pd
from matplotlib import pyplot as plt

import flpy as fl

fl.plots.style.use()

stock = fl.datasets.stock("whiting")
sr = fl.StockRecruit.fit(stock, "bevholt")

# %% [markdown]
# ## One recruit
#
# Follow one recruit through life. Fishing mortality at age is $F_a = \bar F s_a$, where the
# *selectivity* $s_a$ stays fixed, and $Z_a = F_a + M_a$. The chance of reaching each age is
#
# $$l_1 = 1, \qquad l_{a+1} = l_a e^{-Z_a}$$
#
# and the plus group's is divided by $1 - e^{-Z}$, since its survivors stay in it. Summing over
# the ages gives the *yield per recruit* and the *SSB per recruit*:
#
# $$YPR = \sum_a l_a w_a \frac{F_a}{Z_a} \left(1 - e^{-Z_a}\right)$$
#
# $$SPR = \sum_a l_a w_a p_a e^{-t Z_a}$$
#
# Here $w$ is weight, $p$ is the proportion mature, and $t$ is the share of the mortality that
# comes before spawning. `fl.BRP` (biological reference points) does these sums, with the mean
# biology and selectivity of the last three years. Without a recruitment curve, its results are
# per recruit.

# %%
per_recruit = fl.BRP(stock)
curves = per_recruit.curves(np.linspace(0, 2, 101))
f = per_recruit.refpts.sel(quantity="harvest").to_pandas()

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5))
left.plot(curves.fbar, curves.ypr)
left.axvline(f["f0.1"], color="black", linestyle="--", label="F0.1")
left.set(xlabel="Fbar (per year)", ylabel="Yield per recruit (g)", ylim=0)
right.plot(curves.fbar, 100 * curves.spr / per_recruit.spr0)
right.axvline(f["spr.30"], color="black", linestyle=":", label="F30%")
right.set(xlabel="Fbar (per year)", ylabel="SSB per recruit (% of unfished)", ylim=0)
figure.legend(loc="outside right upper")
plt.show()
f[["f0.1", "spr.30"]].round(2)

# %% [markdown]
# Yield per recruit rises quickly and then ever more slowly, while SSB per recruit keeps
# falling. Two common reference points come from these curves. $F_{0.1}$, here **0.68**, is
# where extra fishing adds only a tenth as much yield as it did at first. $F_{30\%}$, here
# **0.36**, leaves each recruit 30% of its unfished spawning.

# %% tags=["remove-cell"]
quoted = [f"{f['f0.1']:.2f}", f"{f['spr.30']:.2f}"]
assert (curves.spr.diff("fbar") < 0).all()

# %% [markdown]
# ## Closing the circle
#
# Spawners make recruits, $R = f(S)$, and recruits make spawners, $S = R \cdot SPR$. At
# equilibrium both hold. The second is a straight *replacement line*, which gets steeper as
# fishing gets harder, and the stock settles where it crosses the curve. For Beverton-Holt, that
# is at
#
# $$S = a \cdot SPR - b$$

# %%
brp = fl.BRP(stock, sr)

spawners = np.linspace(0, 180_000, 200)
plt.plot(spawners, sr.predict(spawners), color="black", label="Recruitment curve")
for fbar in [0, 0.4, 0.8, 2.0]:
    point = brp.curves([fbar])
    (line,) = plt.plot(spawners, spawners / point.spr.item(), label=f"Fbar {fbar}")
    plt.plot(point.ssb, point.rec, "o", color=line.get_color(), clip_on=False)
plt.gca().set(xlabel="SSB (t)", ylabel="Recruits (millions)", xlim=0, ylim=(0, 1.3 * brp.r0))
plt.legend(loc="lower right")
plt.show()
print(f"Fcrash {brp.fcrash:.2f}")

# %% [markdown]
# Beyond $F_{crash}$, here **1.02**, the line is steeper than the curve ever is, and they meet
# only at zero: the stock cannot replace itself.
#
# Sustainable yield is $R \cdot YPR$. As fishing increases, the loss of recruits in the end
# outweighs any gain from each, so yield has a peak.

# %% tags=["remove-cell"]
quoted = [f"{brp.fcrash:.2f}"]
assert 0.8 < brp.fcrash < 2

# %%
print(brp)
brp.plot()
plt.show()

# %% [markdown]
# MSY is **35,056** t a year. It is taken at $F_{MSY}$ = **0.42**, from an SSB of $B_{MSY}$ =
# **32,742** t, which is **20%** of the unfished SSB, $B_0$. Notice that $F_{0.1}$ is well above
# $F_{MSY}$ for this stock. It knows nothing of recruitment, so it is not always the cautious
# choice that it is taken for.

# %% tags=["remove-cell"]
assert f["f0.1"] > 1.5 * brp.fmsy
quoted = [f"{brp.msy:,.0f}", f"{brp.fmsy:.2f}", f"{brp.bmsy:,.0f}", f"{brp.bmsy / brp.b0:.0%}"]

# %% [markdown]
# ## Where is the stock now?
#
# A *Kobe plot* puts each year's fishing against its SSB, both relative to their MSY values.
# Above the horizontal line there is *overfishing*: the rate is too high. Left of the vertical
# line the stock is smaller than $B_{MSY}$. Those are different things, and a stock can have
# either without the other.

# %%
size, pressure = stock.ssb() / brp.bmsy, stock.fbar() / brp.fmsy

plt.plot(size, pressure, color="0.8", zorder=1)
plt.colorbar(plt.scatter(size, pressure, c=stock.years), label="Year")
plt.axhline(1, color="black", linewidth=0.8)
plt.axvline(1, color="black", linewidth=0.8)
plt.gca().set(xlabel="SSB / BMSY", ylabel="Fbar / FMSY", xlim=0, ylim=0)
plt.show()
print(f"In 2025: SSB / BMSY {size[-1]:.2f}, Fbar / FMSY {pressure[-1]:.2f}")

# %% [markdown]
# The stock began at the lower right, was overfished into the upper left, and has come back. In
# 2025 its SSB was **1.84** times $B_{MSY}$, and fishing was **0.99** times $F_{MSY}$.

# %% tags=["remove-cell"]
quoted = [f"{size[-1]:.2f}", f"{pressure[-1]:.2f}"]
assert size[0] > 1 > pressure[0]
assert ((size < 1) & (pressure > 1)).sum() > 10

# %% [markdown]
# ## In short
#
# - Sustainable yield is yield per recruit times the recruits that the stock then produces.
# - Reference points per recruit know nothing of recruitment.
# - Fishing too hard and having too small a stock are different things.
#
# *To discuss.* Should $F_{MSY}$ be a target to aim at, or a limit to stay under?
#
# ## Exercises
#
# ### 1. Pretty good yield
#
# Use `brp.curves` to find the lowest Fbar that gives at least 95% of MSY. How much larger than
# $B_{MSY}$ is the stock there?

# %% tags=["solution", "hide-cell"]
fine = brp.curves(np.linspace(0, 1, 1001))
good = fine.where(fine.landings >= 0.95 * brp.msy, drop=True).isel(fbar=0)
print(good.fbar.item(), good.ssb.item() / brp.bmsy)

# %% [markdown] tags=["solution", "hide-cell"]
# An Fbar of **0.30** gives up a twentieth of the yield, and leaves **52%** more SSB. The top of
# the curve is flat, so caution is cheap.

# %% tags=["remove-cell"]
quoted = [f"{good.fbar:.2f}", f"{good.ssb / brp.bmsy - 1:.0%}"]

# %% [markdown]
# ### 2. Does the curve matter?
#
# The previous lesson could hardly choose among `"bevholt"`, `"ricker"` and `"segreg"`. Make a
# table of $F_{MSY}$, $B_{MSY}$ and MSY under each.

# %% tags=["solution", "hide-cell"]
rows = {}
for model in ["bevholt", "ricker", "segreg"]:
    other = fl.BRP(stock, fl.StockRecruit.fit(stock, model))
    rows[model] = {"fmsy": other.fmsy, "bmsy": other.bmsy, "msy": other.msy}
points = pd.DataFrame(rows).T
points.round(2)

# %% [markdown] tags=["solution", "hide-cell"]
# $F_{MSY}$ runs from **0.40** to **0.61**. A reference point is an estimate, and the choice of
# model is part of its uncertainty.

# %% tags=["remove-cell"]
quoted = [f"{points.fmsy.min():.2f}", f"{points.fmsy.max():.2f}"]

# %% [markdown]
# ### 3. A larger mesh
#
# Suppose that a new net lets all fish of age 1 escape. Set their fishing mortality to zero with
# `stock.harvest.where(stock.harvest.age > 1, 0)`, and keep the recruitment curve. What happens
# to MSY? Try the `"pollack"` too, and explain the difference from the weights and natural
# mortality at ages 1 and 2.

# %% tags=["solution", "hide-cell"]
change, growth = {}, {}
for name in ["whiting", "pollack"]:
    fish = fl.datasets.stock(name)
    curve = fl.StockRecruit.fit(fish, "bevholt")
    larger_mesh = fish.replace(harvest=fish.harvest.where(fish.harvest.age > 1, 0))
    change[name] = fl.BRP(larger_mesh, curve).msy / fl.BRP(fish, curve).msy - 1

    weight, m = fish.stock_wt.sel(year=2025), fish.m.sel(year=2025)
    growth[name] = float(weight.sel(age=2) / weight.sel(age=1) * np.exp(-m.sel(age=1)))
pd.DataFrame({"change in MSY": change, "biomass at age 2 / age 1": growth}).round(3)

# %% [markdown] tags=["solution", "hide-cell"]
# The whiting's MSY *falls* by **8%**, and the pollack's rises by **4%**. Left alone for a year,
# a tonne of young whiting becomes **0.7** t, because deaths outrun growth, whereas a tonne of
# pollack becomes **1.3** t. Waiting does not always pay. MSY belongs to a stock *and* a way of
# fishing it.

# %% tags=["remove-cell"]
quoted = [f"{abs(v):.0%}" for v in change.values()] + [f"{v:.1f}" for v in growth.values()]
assert change["whiting"] < 0 < change["pollack"]
