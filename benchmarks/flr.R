# Times one job in FLR, for against_flr.py. Usage: Rscript flr.R JOB FOLDER
# It reads FOLDER/input.csv (year by iteration), and writes answer.csv and seconds.txt there.
suppressMessages({
  library(FLCore)
  library(FLasher)
  library(FLBRP)
})
arguments <- commandArgs(trailingOnly = TRUE)
job <- arguments[1]
setwd(arguments[2])
data(ple4)
input <- as.matrix(read.csv("input.csv", header = FALSE))
iters <- ncol(input)
by_year <- function(years) FLQuant(c(input), dimnames = list(age = 1, year = years, iter = seq_len(iters)))
curve <- FLPar(a = 1.2e6, b = 6e4)
new_years <- 2018:2047

if (job %in% c("loop", "project_catch", "project_fbar")) {
  stock <- propagate(stf(ple4, nyears = 30), iters)
  sr <- predictModel(model = bevholt()$model, params = curve)
  deviates <- by_year(new_years)
  final_ssb <- function(result) c(ssb(result)[, "2047"])
}
work <- switch(job,
  loop = function() {
    for (year in new_years) {
      seen <- c(ssb(stock[, as.character(year - 2)]))
      quota <- 160000 * pmin(pmax((seen - 200000) / 600000, 0), 1)
      control <- fwdControl(list(year = year, quant = "catch", value = quota))
      stock <- fwd(stock, sr = sr, control = control, deviances = deviates)
    }
    final_ssb(stock)
  },
  project_catch = function() {
    control <- fwdControl(year = new_years, quant = "catch", value = 100000)
    final_ssb(fwd(stock, sr = sr, control = control, deviances = deviates))
  },
  project_fbar = function() {
    fbar <- FLQuant(0.3, dimnames = list(year = new_years))
    final_ssb(ffwd(stock, sr = sr, fbar = fbar, deviances = deviates))
  },
  brp = {
    stock <- propagate(ple4, iters)
    params <- propagate(curve, iters)
    params["a", ] <- input[1, ]
    function() c(refpts(brp(FLBRP(stock, sr = list(model = bevholt()$model, params = params))))["msy", "yield"])
  },
  fit = {
    # One object for each iteration: with several in one, fmle stops with an error in FLCore 2.6.30.
    each <- lapply(seq_len(iters), function(i) {
      pairs <- as.FLSR(ple4, model = "bevholt")
      rec(pairs) <- rec(pairs) * input[, i]
      pairs
    })
    function() sapply(each, function(pairs) sum(residuals(fmle(pairs, preconvert = TRUE, control = list(trace = 0)))^2))
  }
)
seconds <- system.time(answer <- work())
writeLines(format(answer, digits = 17), "answer.csv")
writeLines(format(seconds[c("user.self", "elapsed")]), "seconds.txt")
