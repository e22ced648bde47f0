# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Assessments in the loop
#
# **Does it matter that the assessment can be wrong in ways we did not think of?** So far we
# have imitated an assessment by adding random error to the truth. A real one is a model fitted
# to data, and when its assumptions fail its errors are not random. In this lesson you fit an
# assessment, learn a warning sign, and then put the model itself inside an MSE.
#
# The data are from the *simulated* whiting, so for once we know the right answer. The first fit
# on a new computer takes up to a minute while flpy compiles the model. Later ones are quick.
#
# ## A catch-at-age model
#
# The model starts each year class with an unknown number of recruits, and follows it with the
# survival and catch equations of the first lesson. Fishing mortality is a yearly level times a
# selectivity at age, $F_{a,y} = f_y s_{a,y}$. A survey at time $t$ of the year is predicted as
#
# $$\hat I_{a,y} = q_a N_{a,y} e^{-t Z_{a,y}}$$
#
# The fit looks for the parameters that bring the predicted catches and surveys closest to the
# observed ones, $O$. The heart of what it minimises is
#
# $$\sum \left[ \frac{(\ln O - \ln \hat O)^2}{2 \sigma^2} + \ln \sigma \right]$$
#
# Catches set the scale of the stock, and surveys its trend. Natural mortality is *assumed*, and
# so is a constant catchability $q$.

# %%
import numpy as np
from matplotlib import pyplot as plt

import flpy as fl

fl.plots.style.use()

stock = fl.datasets.stock("whiting").sel(year=slice(1996, None))
surveys = fl.datasets.indices("whiting")

model = fl.assess.CatchAtAge()
fit = model.fit(stock, surveys)  # it ignores the stock's true numbers and F
print(fit)

fit.plot()
plt.show()

# %%
error = fit.stock.ssb() / stock.ssb() - 1
plt.bar(error.year, 100 * error)
plt.gca().set(xlabel="Year", ylabel="Error in estimated SSB (%)")
plt.show()

past, recent = abs(error[:-10]).mean(), abs(error[-10:]).mean()
print(f"Mean size of the error: {past:.1%} up to 2015, and {recent:.1%} since")

# %% [markdown]
# The estimates are close to the truth, helped by the exact catches of a simulated stock. On
# average SSB is out by **1.2%** up to 2015, and by **3.2%** since. Notice too that the errors
# come in runs. The past is well known because its year classes have been caught and counted.
# The present, which is what the quota depends on, rests on a few noisy surveys.

# %% tags=["remove-cell"]
quoted = [f"{past:.1%}", f"{recent:.1%}"]
assert fit.converged and past < recent
assert np.corrcoef(error[1:], error[:-1])[0, 1] > 0.5

# %% [markdown]
# ## A warning sign
#
# With real data there is no truth to compare with. A *retrospective analysis* instead drops the
# last year, fits again, and repeats. Mohn's $\rho$ is the mean relative difference between each
# shortened fit's last estimate and the full fit's estimate of the same year:
#
# $$\rho = \frac{1}{n} \sum_{k=1}^{n} \frac{SSB_{T-k}^{(k)} - SSB_{T-k}}{SSB_{T-k}}$$
#
# Revisions that always go the same way point to a false assumption. Let us break one: from 2016
# the surveys get 10% better at finding fish each year, and nobody notices.


# %%
def creeping(survey):
    gain = 1.1 ** np.maximum(survey.index.year - 2015, 0)
    return survey.replace(index=survey.index * gain)


drifted = {name: creeping(survey) for name, survey in surveys.items()}
sound = model.retrospective(stock, surveys, peels=4)
flawed = model.retrospective(stock, drifted, peels=4)
flawed.plot()
plt.show()
print(sound.mohns_rho, flawed.mohns_rho, sep="\n")

# %% [markdown]
# Mohn's $\rho$ for SSB is **0.05** with the sound surveys and **0.20** with the drifting ones.
# A positive value means that the assessments tended to be too hopeful, and were later revised
# down.

# %% tags=["remove-cell"]
quoted = [f"{float(r.mohns_rho['ssb']):.2f}" for r in (sound, flawed)]
assert flawed.mohns_rho["ssb"] > max(sound.mohns_rho["ssb"], 0)

# %% [markdown]
# ## Closing the loop
#
# Now the operating model makes new catches at age and a new survey each year, and the model is
# fitted to them at every decision. We compare that with the shortcut, first with a sound survey
# and then with one whose catchability rises by 5% a year. To keep the class moving we use only
# 12 iterations, which can show a large bias but cannot measure a risk.

# %%
whole = fl.datasets.stock("whiting")
sr = fl.StockRecruit.fit(whole, "bevholt")
deviates = fl.AR1(sd=sr.sd, rho=sr.rho, bias_correct=False)
om = fl.OperatingModel(stock, sr, years=15, iters=12, deviates=deviates, refpts={"blim": 23_000})

shortcut = fl.Procedure(
    estimate=fl.estimate.Shortcut(cv=0.2, rho=0.5),
    rule=fl.rules.HockeyStick(target=0.3, trigger=45_000),
    implement=fl.implement.Forecast(),
)


def assessed(drift):
    sampling = [fl.observe.CatchAtAge(cv=0.2), fl.observe.AgeSurvey(cv=0.3, drift=drift)]
    return shortcut.replace(observe=sampling, estimate=model)


procedures = {"Shortcut": shortcut, "Sound survey": assessed(0), "Drifting survey": assessed(0.05)}
run = fl.simulate(om, procedures, seed=1)
print("Failed fits:", run.failed.sum().item())

# %% [markdown]
# Always count the failed fits. When one fails, flpy keeps the previous advice and records it,
# since dropping the awkward iterations would flatter the procedure.
#
# `run.estimate` is filed under the year in which its advice applied. It describes the SSB of
# two years before, so we shift the truth to match.

# %%
ratio = (run.estimate / run.ssb.shift(year=2)).dropna("year")

figure, axes = plt.subplots(1, 3, figsize=(11, 3.3), sharey=True)
for ax, name in zip(axes, procedures, strict=True):
    ax.plot(ratio.year, ratio.sel(procedure=name), color="0.75", linewidth=0.7)
    ax.plot(ratio.year, ratio.sel(procedure=name).median("iter"), linewidth=2.5)
    ax.axhline(1, color="black", linestyle="--")
    ax.set(title=name, xlabel="Year of advice", xticks=[2030, 2035, 2040])
axes[0].set(ylabel="Estimated / true SSB", yscale="log")
axes[0].set_yticks([0.5, 1, 2, 4], ["0.5", "1", "2", "4"])
axes[0].minorticks_off()
plt.show()

late = ratio.sel(year=slice(2036, None)).median(["year", "iter"]).to_pandas()
table = run.performance(["mean_catch", "mean_fbar", "mean_ssb"], last=5)
table.assign(estimated_over_true=late).round(2)

# %% [markdown]
# Grey lines are iterations and the thick line is their median. In the last five years the
# median ratio is **1.0** with the sound survey, and **1.9** with the drifting one. Quotas set
# from those estimates are too high: the true Fbar averages **0.7** instead of **0.25**.
#
# A shortcut has only the errors that you give it. It is a good way to screen many rules
# quickly, but test the finalists with the real model.

# %% tags=["remove-cell"]
names = ["Sound survey", "Drifting survey"]
quoted = [f"{late[name]:.1f}" for name in names]
quoted += [f"{table.mean_fbar[names[1]]:.1f}", f"{table.mean_fbar[names[0]]:.2f}"]
assert late[names[1]] > 1.1 * late[names[0]]
assert table.mean_fbar[names[1]] > table.mean_fbar[names[0]]

# %% [markdown]
# ## In short
#
# - An assessment knows the past far better than the present.
# - Revisions that always go one way point to a false assumption.
# - A shortcut screens rules quickly, but has only the errors that you give it.
#
# *To discuss.* Mohn's $\rho$ is near zero. Does that show that the assessment is right?
#
# ## Exercises
#
# ### 1. The wrong natural mortality
#
# Fit the model with $M$ 30% too high, using `stock.replace(m=...)`. What happens to the
# estimates of SSB and Fbar, on average over the years?

# %% tags=["solution", "hide-cell"]
wrong = model.fit(stock.replace(m=1.3 * stock.m), surveys)
more_ssb = (wrong.stock.ssb() / fit.stock.ssb()).mean().item() - 1
less_f = 1 - (wrong.stock.fbar() / fit.stock.fbar()).mean().item()
print(wrong.converged, more_ssb, less_f)

# %% [markdown] tags=["solution", "hide-cell"]
# SSB is **33%** higher and Fbar **26%** lower. If more fish die naturally, there must have been
# more of them to supply the same catches. The fit still converges: convergence is no proof that
# a model is right.

# %% tags=["remove-cell"]
quoted = [f"{more_ssb:.0%}", f"{less_f:.0%}"]
assert wrong.converged and more_ssb > 0 and less_f > 0

# %% [markdown]
# ### 2. Read the residuals
#
# Fit the model to `drifted`, and draw `plot_residuals()`. Could you have spotted the drift? How
# far out is the SSB of 2025?

# %% tags=["solution", "hide-cell"]
misled = model.fit(stock, drifted)
misled.plot_residuals()
plt.show()
too_high = (misled.stock.ssb() / stock.ssb()).sel(year=2025).item()
too_high

# %% [markdown] tags=["solution", "hide-cell"]
# The SSB of 2025 is **2.8** times the truth. The model has explained much of the drift as a
# growing stock, so the residuals show far less of it than you might hope.

# %% tags=["remove-cell"]
quoted = [f"{too_high:.1f}"]
assert too_high > 1.3

# %% [markdown]
# ### 3. Calibrate the shortcut
#
# From `ratio`, find the standard deviation of the log error under the sound survey. For small
# errors that is close to the CV. Was our shortcut's 0.2 a fair imitation?

# %% tags=["solution", "hide-cell"]
spread = np.log(ratio).std(["year", "iter"]).to_pandas()
spread.round(2)

# %% [markdown] tags=["solution", "hide-cell"]
# The fitted model's is **0.13**, and the shortcut's came out as **0.20**. This model is fitted
# to a world that obeys its assumptions, so a real assessment is likely to do worse.

# %% tags=["remove-cell"]
quoted = [f"{spread[name]:.2f}" for name in ("Sound survey", "Shortcut")]
