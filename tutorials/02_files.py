# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Your own files, and saving your work
#
# **A colleague has sent you an assessment in a spreadsheet. Can you trust what you read from it?**
# A table of numbers rarely says what its units are, whether its last age is a plus group, or
# which ages go into Fbar. A wrong guess gives a wrong answer that looks perfectly normal. In
# this lesson you read a file, state what it leaves out, check it, and save it in a form that
# needs no guessing.
#
# The lesson writes its files to a folder called `lesson-02`. First we play the colleague, and
# export a *simulated* whiting stock as a bare table.

# %%
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import pyplot as plt

import flpy as fl

fl.plots.style.use()

folder = Path("lesson-02")
folder.mkdir(exist_ok=True)

original = fl.datasets.stock("whiting")
slots = ["stock_n", "harvest", "catch_n", "catch_wt", "stock_wt", "m", "mat"]
table = original.dataset[slots].to_dataframe().rename(columns={"harvest": "f"})
table.round(5).to_csv(folder / "whiting.csv")
pd.read_csv(folder / "whiting.csv").head()

# %% [markdown]
# ## Read it, and read the assumptions
#
# This is a *long* table, with a row for each age and year. `fl.read_stock` also reads
# workbooks, Lowestoft and SAM text files, and FLR's `.RData` files. It keeps a list of what it
# had to assume in `description`, and warns about the riskier guesses, as it does here.

# %%
guessed = fl.read_stock(folder / "whiting.csv")
print(guessed.description)

# %% [markdown]
# Go through that list with whoever made the file. Suppose the reply is: numbers are in
# millions, weights are in grams, Fbar is over ages 1 to 4, and spawning comes after a share of
# the year's mortality that was left out of the table.
#
# Units in flpy are labels: stating them never rescales a value. Thousands times kilograms and
# millions times grams are both tonnes, so the guess about units happened to give the right
# biomass. The guess about spawning did not.

# %%
stock = fl.read_stock(
    folder / "whiting.csv", fbar_ages=(1, 4), units={"numbers": "1e6", "weights": "g"}
)
before_spawning = original.m_spwn.max().item()
stock = stock.replace(name="Whiting", m_spwn=before_spawning, harvest_spwn=before_spawning)

for label, version in {"As guessed": guessed, "As stated": stock}.items():
    version.ssb().plot(label=label)
plt.gca().set(xlabel="Year", ylabel="SSB (t)", ylim=0)
plt.legend()
plt.show()

error = guessed.ssb() / stock.ssb() - 1
print(f"Share before spawning: {before_spawning:.2f}. Mean error in SSB: {error.mean():.0%}")

# %% [markdown]
# Both lines look plausible, but the guess that spawning is on 1 January makes SSB **65%** too
# high on average. Compared with a limit that was set at the true spawning time, the stock would
# seem much safer than it is.

# %% tags=["remove-cell"]
quoted = [f"{error.mean():.0%}"]
assert np.allclose(stock.ssb(), original.ssb(), rtol=1e-3)
assert error.mean() > 0.15

# %% [markdown]
# ## Check the sum of products
#
# Catch in weight is usually recorded separately, from sales notes. It should match the *sum of
# products* (SOP) of numbers and weights at age:
#
# $$SOP_y = \sum_a C_{a,y}\, w_{a,y}$$
#
# That is what `stock.catch()` works out. The ratio of the two finds slips of the finger and
# mixed units. Let us plant a misplaced decimal point, and see whether it shows.

# %%
reported = original.catch()

slipped = table.copy()
slipped.loc[(3, 1999), "catch_n"] *= 10
slipped.to_csv(folder / "slipped.csv")
suspect = fl.read_stock(folder / "slipped.csv", fbar_ages=(1, 4))

ratio = suspect.catch() / reported
ratio.plot(marker="o")
plt.gca().set(xlabel="Year", ylabel="Sum of products / reported catch")
plt.show()
print(f"Highest: {ratio.max():.2f}, in {ratio.idxmax('year'):.0f}")

# %% [markdown]
# The ratio is 1 in every year but **1999**, when it is **1.88**. In real data it wanders by a
# few per cent, because numbers and weights at age come from samples.
#
# A number that is wrong but possible can be found only by checks like this. What is impossible
# is refused at once, with an `InputError` that says where to look.

# %% tags=["remove-cell"]
quoted = [f"{ratio.idxmax('year'):.0f}", f"{ratio.max():.2f}"]
assert np.allclose(ratio.drop_sel(year=1999), 1)

# %%
(folder / "typo.csv").write_text("year,1,2,3+\n2024,120,45,12\n2025,135,4O,15\n")
try:
    fl.read_table(folder / "typo.csv")
except fl.InputError as problem:
    print(problem)

# %% [markdown]
# ## Surveys
#
# A survey gives an *index*, $I_y = q B_y$ apart from sampling error: proportional to the stock,
# with a *catchability* $q$ that is usually unknown. Its timing matters, because fish die all
# year. `timing` is its start and end, as fractions of the year.

# %%
acoustic = fl.datasets.indices("whiting")["acoustic"]
acoustic.index.to_pandas().rename("Acoustic").to_csv(folder / "survey.csv")

surveys = fl.read_indices(folder / "survey.csv", timing=acoustic.timing)
surveys["Acoustic"].plot()
plt.show()

# %% [markdown]
# ## Save it once, with everything
#
# NetCDF is an open format for labelled arrays. A stock saved in it keeps its units, plus group
# and Fbar ages, and comes back exactly. So do the recruitment curves, reference points and
# simulations of later lessons. Other people can open the file without flpy, in Python, R or
# Julia.

# %%
stock.to_netcdf(folder / "whiting.nc")
print("The same stock:", fl.load(folder / "whiting.nc").equals(stock))

with xr.open_dataset(folder / "whiting.nc") as plain:
    print(plain.stock_wt.attrs)

# %% tags=["remove-cell"]
assert fl.load(folder / "whiting.nc").equals(stock)

# %% [markdown]
# In a terminal, `flpy info FILE` summarises any file that flpy reads, and `flpy convert IN OUT`
# changes its format.
#
# ## In short
#
# - A bare table leaves out units, the plus group, Fbar ages and spawning time. Ask for them.
# - A wrong guess gives a plausible answer, so check against something recorded separately.
# - Save your work in a form that keeps its labels.
#
# *To discuss.* Which mistakes in a file would the sum of products *not* find?
#
# ## Exercises
#
# ### 1. A stock from a field notebook
#
# On 1 January 2025 a stock had 900, 400 and 250 thousand fish of ages 1, 2 and 3+. They weighed
# 0.2, 0.6 and 1.1 kg, and 0%, 50% and 100% were mature. They spawn on 1 January. Work out the
# SSB on paper, and then with
# `fl.Stock(ages=..., years=..., stock_n=..., stock_wt=..., mat=...)`.

# %% tags=["solution", "hide-cell"]
small = fl.Stock(
    ages=[1, 2, 3], years=[2025], stock_n=[900, 400, 250], stock_wt=[0.2, 0.6, 1.1], mat=[0, 0.5, 1]
)
small.ssb().item()

# %% [markdown] tags=["solution", "hide-cell"]
# $400 \times 0.6 \times 0.5 + 250 \times 1.1$ is **395** t. The default units are thousands and
# kilograms.

# %% tags=["remove-cell"]
quoted = [f"{small.ssb().item():.0f}"]
assert np.isclose(small.ssb().item(), 400 * 0.6 * 0.5 + 250 * 1.1)

# %% [markdown]
# ### 2. Missing is not zero
#
# Blank out the number of fish of age 2 in 2010 in a copy of `table`, save it and read it. What
# happens to SSB? What would you have got by typing 0 in the gap?

# %% tags=["solution", "hide-cell"]
found = {}
for name, filler in {"blank": np.nan, "zero": 0.0}.items():
    gappy = table.copy()
    gappy.loc[(2, 2010), "stock_n"] = filler
    gappy.to_csv(folder / f"{name}.csv")
    found[name] = fl.read_stock(folder / f"{name}.csv", fbar_ages=(1, 4)).ssb().sel(year=2010)
    print(name, (found[name] / guessed.ssb().sel(year=2010)).item())

# %% [markdown] tags=["solution", "hide-cell"]
# With the blank, that year's SSB is NaN ("not a number"), which you cannot overlook. With the
# zero, it is **58%** of the complete table's, and nothing tells you so.

# %% tags=["remove-cell"]
quoted = [f"{found['zero'] / guessed.ssb().sel(year=2010):.0%}"]
assert found["blank"].isnull()

# %% [markdown]
# ### 3. Send it back
#
# Your colleague's software reads Lowestoft files, and wants a plus group at age 5. Make one
# with `with_plusgroup`, write it with `fl.write_stock(..., folder / "index.txt")`, and read it
# back. Is the catch the same? Is the total biomass?

# %% tags=["solution", "hide-cell"]
fl.write_stock(stock.with_plusgroup(5), folder / "index.txt")
back = fl.read_stock(folder / "index.txt")
print(back.ages)
print(np.allclose(back.catch(), stock.catch()), np.allclose(back.biomass(), stock.biomass()))

# %% [markdown] tags=["solution", "hide-cell"]
# Both are the same. The plus group adds up the numbers, and averages the weights by those
# numbers.

# %% tags=["remove-cell"]
assert np.allclose(back.catch(), stock.catch())
assert np.allclose(back.biomass(), stock.biomass())
