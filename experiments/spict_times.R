# Seconds for one SPiCT fit with standard errors: Rscript spict_times.R FOLDER R_PRIOR
# An R_PRIOR above 0 is the median of the prior on r, with the rays' other settings.
suppressMessages(library(spict))
arguments <- commandArgs(TRUE)
catch <- read.csv(file.path(arguments[1], "catch.csv"))
index <- read.csv(file.path(arguments[1], "index.csv"))
by_index <- function(column) unname(split(index[[column]], index$index))
input <- list(
  timeC = catch$time, obsC = catch$catch, stdevfacC = catch$stdevfac,
  timeI = by_index("time"), obsI = by_index("value"), stdevfacI = by_index("stdevfac")
)
rate <- as.numeric(arguments[2])
if (rate > 0) {
  input$ini <- list(logn = log(2))
  input$phases <- list(logn = -1)
  input$priors <- list(
    logr = c(log(rate), 0.5, 1), logsdb = c(log(0.15), 0.5, 1),
    logalpha = c(0, 0, 0), logbeta = c(0, 0, 0)
  )
}
cat(system.time(fit.spict(input))[["elapsed"]], "\n")
