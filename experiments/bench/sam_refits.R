# Times an installed SAM as a closed loop uses it: one more year at a time, from the last year's
# estimates, at a relative tolerance of 0.001 and with no standard errors.
# Prints the mean seconds, and the mean gap in log-likelihood to the exact mode.
script <- sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "sam_stock.R"))
setwd(commandArgs(TRUE)[1])
data <- read_stock()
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
