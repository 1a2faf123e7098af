# Rscript sam_jobs.R FOLDER JOB [WORD ...] runs an installed SAM, and gives fit_stock the words.
# Its last line is the answer.
#   fit:    the fit with errors; prints nll
#   warm:   the same and five peels, in one process; prints seconds and nll, seconds and Mohn's rho
#   day:    the fit, its diagnostics on two cores and a forecast; prints nll
#   advice: prints Mohn's rho of three peels, then the median SSB and catch with F left alone
script <- sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "sam_stock.R"))
words <- commandArgs(TRUE)
setwd(words[1])
set.seed(1)
fit <- fit_stock(words[-(1:2)])
seconds <- function(work) median(replicate(3, system.time(capture.output(work()))[["elapsed"]]))
answer <- switch(words[2],
  fit = fit$opt$objective,
  warm = {
    fitting <- seconds(function() sam.fit(fit$data, fit$conf, defpar(fit$data, fit$conf), silent = TRUE))
    peeling <- min(sapply(1:2, function(cores) seconds(function() peels <<- retro(fit, 5, ncores = cores))))
    c(fitting, fit$opt$objective, peeling, mohn(peels)[["SSB"]])
  },
  day = {
    retro(fit, 5, ncores = 2)
    residuals(fit)
    leaveout(fit, ncores = 2)
    jit(fit, ncores = 2)
    forecast(fit, fscale = rep(1, 4))
    fit$opt$objective
  },
  advice = {
    ahead <- attr(forecast(fit, fscale = rep(1, 4), nosim = 4000), "shorttab")
    c(mohn(retro(fit, 3, ncores = 1)), ahead["ssb", ], ahead["catch", ])
  }
)
cat("\n", format(answer, digits = 10), "\n")
