# Simulates a small stock, fits it with SAM 0.12.0 under three configurations, and saves the fits.
# Of each fit only the data and results are kept, beside a compiled function and a pointer of our own.
library(stockassessment)
set.seed(1)
years <- 2000:2021; ages <- 1:5; Y <- length(years); A <- length(ages)
labelled <- function(x, rows = years, columns = ages)
  matrix(x, length(rows), length(columns), dimnames = list(rows, columns))
by_age <- function(x) labelled(rep(x, each = Y))
noisy <- function(x, sd) x * exp(rnorm(length(x), 0, sd))
drifting <- function(x, sd) x * exp(apply(labelled(rnorm(Y * A, 0, sd)), 2, cumsum) + cumsum(rnorm(Y, 0, sd)))
effort <- exp(.8 * sin(1:Y / 2)) * noisy(by_age(1), .25)[, c(1:4, 4)]
F1 <- labelled(effort) * drifting(by_age(c(.03, .15, .3, .3, .3)), .05)
F2 <- drifting(by_age(c(.1, .15, .1, .05, .05)), .12)
M <- drifting(by_age(c(.5, .3, .2, .2, .2)), .03); Z <- F1 + F2 + M
weight <- drifting(by_age(c(.1, .3, .6, 1, 1.5)), .04)
mature <- plogis(log(drifting(by_age(c(.05, .5, 2, 8, 30)), .15)))
N <- by_age(5000 * exp(-.6 * 0:4))
for (y in 2:Y) {
  left <- N[y - 1, ] * exp(-Z[y - 1, ])
  spawners <- sum(N[y - 1, ] * weight[y - 1, ] * mature[y - 1, ])
  N[y, ] <- noisy(c(5000 * min(spawners / 1800, 1), left[1:3], left[4] + left[5]), c(.4, rep(.15, 4)))
}
ssb <- rowSums(N * weight * mature); dying <- N * (1 - exp(-Z)) / Z
index <- function(x, time) structure(x, time = c(time, time))
survey <- function(time, at, sd) index(noisy(.01 * N * exp(-time * Z), sd)[5:Y, at], time)
whole <- function(x) index(labelled(x, names(x), -1), 0)
stock <- function(..., sw = weight, cw = weight, mo = mature, nm = M, lf = by_age(1))
  setup.sam.data(..., prop.mature = mo, stock.mean.weight = sw, catch.mean.weight = cw,
                 dis.mean.weight = weight, land.mean.weight = weight, natural.mortality = nm,
                 prop.f = by_age(.1), prop.m = by_age(.2), land.frac = lf)
kept <- function(fit) {
  env <- new.env(parent = emptyenv())
  delayedAssign("map", fit$obj$env$map, assign.env = env); force(env$map)
  own <- compiler::cmpfun(function(x) { f <- function(y) if (y > 1) sum(x) else -x; f(2) })
  environment(own) <- env
  cat(fit$opt$objective, fit$opt$convergence, "\n"); cat(sprintf("%.1f", fit$opt$par), "\n")
  structure(list(data = fit$data, conf = fit$conf, pl = fit$pl, opt = fit$opt["objective"],
                 sdrep = list(value = fit$sdrep$value[names(fit$sdrep$value) == "logssb"]),
                 obj = list(env = env, fn = own, pointer = new("externalptr"), sum = sum)), class = "sam")
}
fitted <- function(data, conf, par = defpar(data, conf), ...) {
  capture.output(fit <- sam.fit(data, conf, par, silent = TRUE, ...)); fit
}

# Two fleets and their sum; weights, covariances, an extra sd; steps in recruitment; a map.
first <- survey(.2, 1:4, .3); second <- survey(.7, 2:4, .25)
attr(first, "weight") <- labelled(runif(72, .5, 2), years[5:Y], 1:4)
attr(second, "cov") <- lapply(5:Y, function(y) runif(1, .04, .1) * runif(1, 0, .5)^abs(outer(1:3, 1:3, "-")))
catches <- list(noisy(F1 * dying, .2) * exp(rnorm(Y, 0, .15)), noisy(F2 * dying, .3))
data <- stock(residual.fleets = lapply(catches, function(x) x[7:Y, ]),
              sum.residual.fleets = structure((catches[[1]] + catches[[2]])[1:6, ], sumof = 1:2),
              surveys = list(Spring = first, Autumn = second),
              cw = list(weight, .7 * weight), lf = list(by_age(c(.2, .6, 1, 1, 1)), by_age(1)))
conf <- defcon(data)
conf$corFlag <- c(2, 1); conf$obsCorStruct[1] <- "AR"; conf$keyCorObs[1, ] <- 0
conf$fixVarToWeight[4] <- 1; conf$keyVarObs[4, 2:4] <- 2; conf$fbarRange <- c(2, 4)
conf$stockRecruitmentModelCode <- 3; conf$constRecBreaks <- 2010
conf$keyXtraSd <- cbind(2, rep(2010:2013, 2), rep(1:2, each = 4), 0)
par <- defpar(data, conf); par$logSdLogN[2] <- -2; par$itrans_rho[2] <- .5
fleets <- fitted(data, conf, par, map = list(logSdLogN = factor(c(1, NA)), logSdLogFsta = factor(c(1, 1)),
                                             itrans_rho = factor(c(1, NA))))
fit <- kept(fleets); save(fit, file = "fleets.RData", version = 2, compress = "bzip2")

# A separable F, a hockey stick, a variance power with gaps, ALN, partial indices and tags.
linked <- survey(.2, 1:4, .3); linked[3, 2] <- NA; linked[18, ] <- NA
shares <- exp(apply(matrix(rnorm(3 * Y, 0, .25), Y), 2, cumsum)); shares <- shares / rowSums(shares)
periods <- list(c(.7, .3), c(.5, .5), c(.2, .5, .3))
parts <- lapply(1:3, function(k) structure(part = k, index(
  labelled(noisy(outer(ssb * shares[, k], periods[[k]]), .2), years, seq_along(periods[[k]]))[6:(Y - 1), ], 0)))
tags <- expand.grid(ReleaseY = 2006:2017, later = 1:3, age = 3:4)
tags <- with(tags, data.frame(ReleaseY, RecaptureY = ReleaseY + later, Yearclass = ReleaseY - age,
                              Nscan = 20000 * later, R = 500, Type = 1))
expected <- with(tags, .4 * R * Nscan / 1000 / N[cbind(ReleaseY - 1999, ReleaseY - Yearclass)])
tags$r <- rnbinom(nrow(tags), expected, .5)
data <- stock(residual.fleets = noisy((F1 + F2) * dying, .15), recapture = tags,
              surveys = c(list(Spring = linked, Autumn = survey(.7, 2:5, .25) * exp(rnorm(18, 0, .2))),
                          setNames(parts, c("North", "Middle", "South"))))
# SAM counts a part's periods from the first age, and their number from 0.
data$minWeek <- c(0, 2, 4); data$maxWeek <- c(1, 3, 6)
conf <- defcon(data)
conf$corFlag <- 3; conf$stockRecruitmentModelCode <- 61; conf$fbarRange <- c(2, 4)
conf$predVarObsLink[2, 1:4] <- 0; conf$obsLikelihoodFlag[3] <- "ALN"
conf$keyLogFpar[4:6, 1] <- 6; conf$keyVarObs[4:6, 1] <- 3; conf$keyVarLogP <- c(0, 0)
par <- defpar(data, conf); par$rec_pars <- log(c(5000, 1800)); par$logFpar[7] <- 0
saveRDS(kept(fitted(data, conf, par, map = list(rec_pars = factor(c(1, NA))))), "errors.rds", compress = "xz")

# Models for three tables, with a gap in the weights, and an index of the total catch.
sw <- noisy(weight, .08); sw[Y, 3] <- NA
data <- stock(residual.fleets = noisy((F1 + F2) * dying, .15),
              surveys = list(Spring = survey(.2, 1:4, .3),
                             Total = whole(noisy(rowSums((F1 + F2) * dying * weight), .08))),
              nm = noisy(M, .08), mo = labelled(rbeta(Y * A, 150 * mature, 150 * (1 - mature))), sw = sw)
conf <- defcon(data)
conf$fbarRange <- c(2, 4); conf$keyBiomassTreat[3] <- 3; conf$keyLogFpar[3, ] <- conf$keyVarObs[3, ] <- -1
conf$stockWeightModel <- 2; conf$keyStockWeightMean <- 0:4; conf$keyStockWeightObsVar <- rep(0, 5)
conf$matureModel <- 1; conf$keyMatureMean <- 0:4
conf$mortalityModel <- 1; conf$keyMortalityMean <- c(0, 1, 2, 2, 2); conf$keyMortalityObsVar <- rep(0, 5)
biology <- kept(fitted(data, conf)); others <- list(fit, counted = 1:1000, text = as.character(1:3))
save(biology, others, file = "several.Rda")
