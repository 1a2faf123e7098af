# Times an installed SAM on one folder of Lowestoft files. Prints seconds and answer, twice.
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
seconds <- function(work) median(replicate(3, system.time(capture.output(work()))[["elapsed"]]))
fitting <- seconds(function() fit <<- sam.fit(data, settings, defpar(data, settings), silent = TRUE))
peeling <- min(sapply(1:2, function(cores) seconds(function() peels <<- retro(fit, 5, ncores = cores))))
cat("\n", fitting, fit$opt$objective, peeling, mohn(peels)[["SSB"]], "\n")
