# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Predators and economics
#
# **How much of a forage fish should we leave for the birds, and what would it cost?** MSY
# counts only the tonnes landed. But small fish feed other animals, and a fleet lives on profit,
# not tonnes. In this lesson you attach a seabird colony and a market to an operating model,
# after Deroba et al. (2019), and look at fishing from three points of view.
#
# The stock is a *simulated* sandeel. The colony and the prices are invented for the lesson.

# %%
import numpy as np
from matplotlib import pyplot as plt

import flpy as fl

fl.plots.style.use()

life = fl.LifeHistory.builtin("sandeel", b0=200_000)
stock = life.stock(range(2016, 2026), depletion=0.6)
print(f"FMSY {life.brp.fmsy:.2f}, MSY {life.brp.msy:,.0f} t")

# %% [markdown]
# ## The birds
#
# Each year 10% of the adults die, and chicks join the colony four years after hatching:
#
# $$N_{y+1} = 0.9\, N_y + R_{y+1}$$
#
# The number of chicks depends on the number of adults, through a Beverton-Holt curve, and on
# food. If $x$ is the sandeel biomass relative to its unfished level, breeding success is
# multiplied by
#
# $$g(x) = \frac{\gamma x}{\gamma - 1 + x}$$
#
# That is 1 for an unfished stock, and can never exceed $\gamma$. With $\gamma = 1.2$, the birds
# hardly notice the first fish that we take, but suffer badly when food is scarce.


# %%
def colony(gamma):
    food = fl.Prey("biomass", relative_to="unfished")
    links = {"recruitment": fl.links.Saturating(food, gamma)}
    return fl.Predator("birds", unfished=20_000, steepness=0.3, mortality=0.1, lag=4, links=links)


birds = colony(1.2)
birds.plot()
plt.show()

# %% [markdown]
# ## The market
#
# Net revenue is the price $p$ times the landings $Y$, less the cost of the effort. We take
# effort to be proportional to Fbar:
#
# $$\pi_y = p\, Y_y - c\, \bar F_y$$
#
# With $p$ = 250 euros a tonne and $c$ = 12 million euros for each unit of Fbar, we can try a
# range of fishing rates. The rule is a constant $F$, applied without error, so that we see the
# trade-off itself.

# %%
market = fl.Economics(250, variable_cost=12e6, currency="EUR")


def world(*attached):
    return fl.OperatingModel(
        stock, life.sr, years=50, iters=100, deviates=fl.AR1(sd=0.6), attach=list(attached)
    )


steady = fl.Procedure(rule=fl.rules.ConstantF(0.5))
grid = {"fbar": np.linspace(0, 2, 21).round(1)}
run = fl.simulate(world(birds, market), steady, grid=grid, seed=1)

metrics = {
    "catch": "mean_catch",
    "profit": fl.metrics.mean("net_revenue"),
    "birds": fl.metrics.mean("birds_status"),
}
table = run.performance(metrics, last=20)
table["birds"] /= table.birds[0.0]  # relative to the colony with no fishery

figure, axes = plt.subplots(1, 3, figsize=(11, 3.3))
labels = ["Catch (t)", "Net revenue (million EUR)", "Birds, relative to no fishing"]
for ax, values, label in zip(
    axes, [table.catch, table.profit / 1e6, table.birds], labels, strict=True
):
    ax.plot(table.index, values)
    ax.axvline(table.catch.idxmax(), color="black", linestyle="--", label="Most catch")
    ax.axvline(table.profit.idxmax(), color="black", linestyle=":", label="Most profit")
    ax.set(xlabel="Fbar (per year)", ylabel=label)
axes[0].legend(loc="lower right")
plt.show()
table.loc[[table.catch.idxmax(), table.profit.idxmax()]].round(2)

# %% [markdown]
# These are means over the last 20 years. Catch is greatest at an Fbar of **1.3**, where the
# colony is at **73%** of its natural size, that with no fishery. Profit is greatest at **0.8**,
# with **90%** of that catch and the colony at **83%**.
#
# The *maximum economic yield* comes at less fishing than MSY, because near the top of the yield
# curve more effort adds cost and almost no catch. Between the two lines, owners and birds both
# gain from fishing less. The real conflict is to the left of the dotted line.

# %% tags=["remove-cell"]
most, richest = table.catch.idxmax(), table.profit.idxmax()
quoted = [f"{most}", f"{table.birds[most]:.0%}", f"{richest}"]
quoted += [f"{table.catch[richest] / table.catch[most]:.0%}", f"{table.birds[richest]:.0%}"]
assert 0 < richest < most < 2 and table.birds.is_monotonic_decreasing

# %% [markdown]
# ## Slow to show
#
# Seabirds live long, so a colony can look healthy for years after its breeding has begun to
# fail.

# %%
heavy = run.sel(fbar=1.5)
unfished = run.sel(fbar=0)
fish = (heavy.biomass / unfished.biomass).median("iter")
adults = (heavy.birds_numbers / unfished.birds_numbers).median("iter")

fish.plot(label="Sandeel biomass")
adults.plot(label="Adult birds")
plt.gca().set(
    title="Fbar 1.5", xlabel="Year", ylabel="Median, relative to no fishing", ylim=(0, 1.05)
)
plt.legend()
plt.show()
for year in [2031, 2075]:
    print(f"{year}: sandeel {fish.sel(year=year):.0%}, birds {adults.sel(year=year):.0%}")

# %% [markdown]
# By 2031 the sandeel are down to **46%** of their unfished biomass, while the colony still
# stands at **99%**. It goes on falling for decades, to **65%** in 2075. A rule that waited for
# adult birds to decline would act far too late.

# %% tags=["remove-cell"]
quoted = [f"{fish.sel(year=2031):.0%}", f"{adults.sel(year=2031):.0%}", f"{adults[-1]:.0%}"]
assert (adults[9::10].diff("year") < 0).all()

# %% [markdown]
# ## Leave some in the poor years
#
# A constant $F$ takes the same share of a poor year as of a rich one. But the birds need the
# fish most when they are scarce, and that is also when fishing pays least. So try a hockey
# stick on total biomass, which closes the fishery below 100,000 t and reaches the most
# profitable Fbar at 300,000 t. We run it twice: on a survey made just before the season, and
# with the usual two years between the data and the fishing.

# %%
stick = fl.rules.HockeyStick(target=0.8, trigger=300_000, limit=100_000, indicator="biomass")
rules = {
    "No fishing": fl.Procedure(rule=fl.rules.NoFishing()),
    "Constant F": fl.Procedure(rule=fl.rules.ConstantF(0.8)),
    "Stick, fresh data": fl.Procedure(rule=stick, data_lag=0, advice_lag=0),
    "Stick, old data": fl.Procedure(rule=stick),
}
choices = fl.simulate(world(birds, market), rules, seed=1).performance(metrics, last=20)
choices["birds"] /= choices.birds["No fishing"]

plt.plot(table.birds, table.profit / 1e6, color="0.6", label="Each constant F")
for name, row in choices.iloc[1:].iterrows():
    plt.plot(row.birds, row.profit / 1e6, "o", markersize=9, label=name)
plt.gca().set(xlabel="Birds, relative to no fishing", ylabel="Net revenue (million EUR)")
plt.legend()
plt.show()
choices.round(2)

# %% [markdown]
# With fresh data the stick lies beyond anything that a constant $F$ can do. The colony is at
# **87%** instead of **83%**, and profit is **8%** *higher*. With old data the birds do as well,
# but profit is **5%** lower than under the constant $F$: sandeel change so fast that the rule
# often eases off in the wrong year. Both rules were told the true biomass, so a real survey
# would gain less.

# %% tags=["remove-cell"]
constant, fresh, old = (row for _, row in choices.iloc[1:].iterrows())
quoted = [f"{fresh.birds:.0%}", f"{constant.birds:.0%}"]
quoted += [f"{fresh.profit / constant.profit - 1:.0%}", f"{1 - old.profit / constant.profit:.0%}"]
assert table.profit.idxmax() == 0.8 and fresh.profit > table.profit.max()
assert abs(old.birds - fresh.birds) < 0.01

# %% [markdown]
# ## In short
#
# - The most profit comes at less fishing than the most catch.
# - Long-lived predators show harm too late to steer by.
# - A rule that eases off in poor years can serve both fleet and birds, if its data are fresh.
#
# *To discuss.* Who should choose the target for the colony, and what would they need from you?
#
# ## Exercises
#
# ### 1. The price of a conservation target
#
# Managers want the colony to average at least 90% of its natural size. From `table`, find the
# most profitable Fbar that achieves it. What share of the greatest profit does it keep?

# %% tags=["solution", "hide-cell"]
allowed = table[table.birds >= 0.9]
choice = allowed.profit.idxmax()
print(choice, allowed.profit.max() / table.profit.max())

# %% [markdown] tags=["solution", "hide-cell"]
# An Fbar of **0.4** keeps **82%** of the profit. The model can put a price on the target.
# Whether it is worth paying is for society to say.

# %% tags=["remove-cell"]
quoted = [f"{choice}", f"{allowed.profit.max() / table.profit.max():.0%}"]

# %% [markdown]
# ### 2. Impatience
#
# Money now is worth more than money later. At a discount rate $\delta$, the net present value
# is $\sum_t \pi_t / (1 + \delta)^t$. Use `fl.metrics.net_present_value(rate=...)` to find the
# best Fbar at rates of 2% and 30%.

# %% tags=["solution", "hide-cell"]
values = {f"{rate:.0%}": fl.metrics.net_present_value(rate=rate) for rate in (0.02, 0.3)}
best = run.performance(values).idxmax()
best

# %% [markdown] tags=["solution", "hide-cell"]
# It is **0.8** at the low rate and **1.0** at the high one. An impatient owner fishes harder,
# since the gain comes now and the smaller stock comes later.

# %% tags=["remove-cell"]
quoted = [f"{fbar}" for fbar in best]
assert best.iloc[1] > best.iloc[0]

# %% [markdown]
# ### 3. Hungrier birds
#
# The link between prey and predator is the least known part of such a model. Repeat the run
# with `colony(2.0)`, whose breeding depends more closely on sandeel. How large is the colony at
# the Fbar that you chose in exercise 1?

# %% tags=["solution", "hide-cell"]
hungry = fl.simulate(world(colony(2.0)), steady, grid={"fbar": [0.0, choice]}, seed=1)
sizes = hungry.performance({"birds": metrics["birds"]}, last=20).birds
status = float(sizes[choice] / sizes[0.0])
status

# %% [markdown] tags=["solution", "hide-cell"]
# It is at **79%**, and misses the target. An assumption that changes the decision deserves an
# operating model of its own, as in the next lesson.

# %% tags=["remove-cell"]
quoted = [f"{status:.0%}"]
assert status < 0.9
