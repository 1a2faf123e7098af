# Times an installed SAM as a closed loop uses it: one more year at a time, from the last year's
# estimates, at a relative tolerance of 0.001 and with no standard errors.
# Prints the mean seconds, and the mean gap in log-likelihood to the exact mode.
suppressMessages(library(stockassessment))
setwd(commandArgs(TRUE)[1])
table <- function(stem) read.ices(paste0(stem, ".dat"))
data <- setup.sam.data(
  surveys = table("survey"), residual.fleets = table("cn"), prop.mature = table("mo"),
  stock.mean.weight = table("sw"), catch.mean.weight = table("cw"), dis.mean.weight = table("dw"),
  land.mean.weight = table("lw"), prop.f = table("pf"), prop.m = table("pm"),
  natural.mortality = table("nm"), land.frac = table("lf")
)
settings <- defcon(data)
last <- sam.fit(data, settings, defpar(data, settings), silent = TRUE)
fits <- c(rev(retro(last, 5, ncores = 1)), list(last))
figures <- sapply(2:6, function(year) {
  exact <- fits[[year]]
  start <- defpar(exact$data, settings)
  for (name in names(start)) {
    before <- fits[[year - 1]]$pl[[name]]
    if (name %in% c("logN", "logF")) before <- cbind(before, before[, ncol(before)])
    if (length(before) == length(start[[name]])) start[[name]][] <- before
  }
  seconds <- system.time({
    objective <- sam.fit(exact$data, settings, start, run = FALSE, silent = TRUE)$obj
    found <- nlminb(objective$par, objective$fn, objective$gr, control = list(rel.tol = 1e-3))
  })[["elapsed"]]
  c(seconds, found$objective - exact$opt$objective)
})
cat("\n", rowMeans(figures), "\n")
