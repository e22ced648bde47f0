# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # From an assessment to an MSE
#
# **How much of what the assessment does not know belongs in the operating model?** An MSE starts
# from the stock's accepted assessment. Making the operating model agree with it is called
# *conditioning*. With a real stock, two lines do it:
#
# ```python
# done = fl.read_assessment("Report.sso")  # or SAM, FLSAM, ASAP, BAM, WHAM or a4a
# om = fl.OperatingModel.from_assessment(done, years=30, iters=500)
# ```
#
# The course has no such file, so we assess a *simulated* whiting stock ourselves, from two noisy
# surveys. Then we put the result in the form that `read_assessment` gives. You can do the same
# with the output of any program.

# %%
import numpy as np
import pandas as pd
from matplotlib import pyplot as plt

import flpy as fl

fl.plots.style.use()

stock = fl.datasets.stock("whiting").sel(year=slice(1996, None))
noise = np.random.default_rng(1)
surveys = {
    name: survey.replace(index=survey.index * noise.lognormal(0, 0.5, survey.index.shape))
    for name, survey in fl.datasets.indices("whiting").items()
}


def assessed(m_times=1.0):
    fit = fl.assess.CatchAtAge().fit(stock.replace(m=m_times * stock.m), surveys)
    return fl.AcceptedAssessment(
        program="CatchAtAge",
        source="this lesson",
        stock=fit.stock,
        estimates={name: fit.estimates[name] for name in ("ssb", "rec")},
        standard_errors={name: fit.se[name] for name in ("ssb", "rec")},
    )


done = assessed()
done.plot()
plt.show()
done.checks[["value", "passed"]]

# %% [markdown]
# The intervals widen at the end, where the year classes have been seen only a few times. The
# check rebuilds SSB from the numbers at age and compares it with what the assessment reported. Look
# at it after every read: a mismatch means that the file has a feature that was not understood.
#
# ## What the operating model takes
#
# Print the model, and read what it took from the source and what it had to assume. You will have to
# defend the assumptions yourself.

# %%
blim = 0.7 * float(done.estimates["ssb"][-1])
settings = {"years": 20, "iters": 1000, "refpts": {"blim": blim}}
om = fl.OperatingModel.from_assessment(done, **settings)
print(om)

# %% [markdown]
# ## Uncertainty about the present
#
# Each iteration starts from its own draw of the last year's numbers. To see what that adds, switch
# it off. We put Blim at 70% of the last SSB, and fish at a steady F of 0.25.

# %%
exact = fl.OperatingModel.from_assessment(done, uncertainty=False, **settings)
steady = fl.Procedure(rule=fl.rules.ConstantF(0.25))
run = fl.simulate({"uncertain start": om, "exact start": exact}, steady, seed=1)

spread = np.log(run.ssb).std("iter").to_pandas().T
spread.plot(xlabel="Year", ylabel="Standard deviation of log SSB", ylim=(0, None))
plt.legend(title=None)
plt.gca().locator_params(axis="x", integer=True)
plt.show()
risk = (run.ssb < blim).mean("iter").to_pandas().T
risk.iloc[[0, 1, 2, -1]]

# %% [markdown]
# In the first year the chance of being below Blim is **6%** with the uncertain start, and **0%**
# with the exact one. By the last year the two agree, because the fish that were alive at the start
# are gone. So the starting state matters for next year's quota and for a rebuilding plan, and
# hardly at all for the choice of a long-term rule.

# %% tags=["remove-cell"]
quoted = [f"{value:.0%}" for value in risk.iloc[0]]
assert abs(np.diff(risk.iloc[-1])) < 0.02

# %% [markdown]
# ## Uncertainty about the model
#
# Standard errors hold only if the assessment's assumptions do. Natural mortality is one that it
# cannot test. So assess the stock again with two higher values. A dict of assessments gives a
# set of operating models, each with its own past, recruitment curve and reference points.

# %%
runs = {"base": done, "M x 1.2": assessed(1.2), "M x 1.4": assessed(1.4)}
oms = fl.OperatingModel.from_assessment(runs, **settings)
points = pd.DataFrame({name: dict(one.refpts) for name, one in oms.items()}).T.map(np.median)
points[["fmsy", "msy", "bmsy"]].round(2)

# %%
target = fl.Procedure(rule=fl.rules.ConstantF(points.fmsy["base"]))
status = fl.simulate(oms, target, seed=1).performance(["ssb_bmsy"], last=5)["ssb_bmsy"]
status.round(2)

# %% [markdown]
# The base case's FMSY leaves the stock at **97%** of BMSY in the base case, and at **73%** if
# M is 40% higher. Unlike an error in the starting numbers, this one never fades.

# %% tags=["remove-cell"]
quoted = [f"{status[name]:.0%}" for name in ("base", "M x 1.4")]

# %% [markdown]
# ## In short
#
# - `read_assessment` and `from_assessment` go from an assessment's files to an operating model.
# - Check the rebuilt SSB, and read what the model says it assumed.
# - Standard errors matter in the short term. Other runs of the assessment matter in the long term.
#
# *To discuss.* Who should choose the runs in the set, and should they see the results first?
#
# ## Exercises
#
# ### 1. Check the draws
#
# Compare the standard deviation of the log of the operating model's last past SSB with the
# assessment's own standard error, divided by its estimate.

# %% tags=["solution", "hide-cell"]
last = done.stock.years[-1]
drawn = float(np.log(om.stock.ssb().sel(year=last)).std())
stated = float((done.standard_errors["ssb"] / done.estimates["ssb"]).sel(year=last))
print(f"drawn {drawn:.2f}, stated {stated:.2f}")

# %% [markdown] tags=["solution", "hide-cell"]
# They are **0.15** and **0.15**. Young year classes have the larger error of their recruitment,
# and all ages share the rest.

# %% tags=["remove-cell"]
quoted = [f"{drawn:.2f}", f"{stated:.2f}"]

# %% [markdown]
# ### 2. One model from three
#
# Give `from_assessment` the three runs as a list, so that each has a third of the iterations. What
# is the mean SSB over BMSY in the last five years under `target`? What does that figure hide?

# %% tags=["solution", "hide-cell"]
pooled = fl.OperatingModel.from_assessment(list(runs.values()), **settings)
overall = fl.simulate(pooled, target, seed=1).performance(["ssb_bmsy"], last=5)["ssb_bmsy"].item()
print(f"{overall:.0%}")

# %% [markdown] tags=["solution", "hide-cell"]
# It is **85%**. One figure suits a manager who takes the runs as equally likely, but it no longer
# shows which assumption is the dangerous one.

# %% tags=["remove-cell"]
quoted = [f"{overall:.0%}"]

# %% [markdown]
# ### 3. Process error in survival
#
# A state-space assessment such as SAM finds that numbers stray from the survival equation, and
# `from_assessment` carries that on. Add it here with `vary={"survival": fl.AR1(0.3)}`. How does
# the chance of being below Blim in the last year change?

# %% tags=["solution", "hide-cell"]
straying = fl.OperatingModel.from_assessment(done, vary={"survival": fl.AR1(0.3)}, **settings)
later = float((fl.simulate(straying, steady, seed=1).ssb[-1] < blim).mean())
print(f"{risk.iloc[-1, 0]:.0%} without, {later:.0%} with")

# %% [markdown] tags=["solution", "hide-cell"]
# It goes from **1%** to **7%**. Process error is added afresh in every year, so it does not fade.

# %% tags=["remove-cell"]
quoted = [f"{risk.iloc[-1, 0]:.0%}", f"{later:.0%}"]
