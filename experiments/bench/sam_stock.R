# What the scripts that run an installed SAM share: a folder, read as docs/stock-files.md has it.
suppressMessages(library(stockassessment))

read_stock <- function() {
  table <- function(stem) read.ices(paste0(stem, ".dat"))
  by_fleet <- function(stem) {
    files <- setdiff(list.files(pattern = paste0("^", stem, "_.*[.]dat$")), "cn_sum.dat")
    if (length(files)) lapply(files, read.ices) else table(stem)
  }
  catch <- by_fleet("cn")
  surveys <- table("survey")
  for (number in seq_along(surveys)) {
    file <- paste0("weight_index", number, ".txt")
    if (file.exists(file)) attr(surveys[[number]], "weight") <- as.matrix(read.table(file))
  }
  total <- if (file.exists("cn_sum.dat")) structure(table("cn_sum"), sumof = seq_along(catch))
  setup.sam.data(
    surveys = surveys, residual.fleets = catch, sum.residual.fleets = total,
    prop.mature = table("mo"), stock.mean.weight = table("sw"), catch.mean.weight = by_fleet("cw"),
    dis.mean.weight = table("dw"), land.mean.weight = table("lw"), prop.f = table("pf"),
    prop.m = table("pm"), natural.mortality = table("nm"), land.frac = table("lf")
  )
}

# A word such as itrans_rho_0=5 fixes a parameter. One such as logSdLogFsta starts the fit from
# another in which those parameters are equal.
fit_stock <- function(words = character()) {
  fixed <- grep("=", words, value = TRUE)
  data <- read_stock()
  settings <- if (file.exists("model.cfg")) loadConf(data, "model.cfg", patch = TRUE) else defcon(data)
  start <- defpar(data, settings)
  map <- list()
  for (word in regmatches(fixed, regexec("(.*)_([0-9]+)=(.*)", fixed))) {
    place <- as.integer(word[3]) + 1
    start[[word[2]]][place] <- as.numeric(word[4])
    map[[word[2]]] <- factor(replace(seq_along(start[[word[2]]]), place, NA))
  }
  for (name in setdiff(words, fixed)) {
    equal <- setNames(list(factor(rep(1, length(start[[name]])))), name)
    found <- sam.fit(data, settings, start, map = c(map, equal), silent = TRUE)$pl
    start[names(start)] <- found[names(start)]
  }
  sam.fit(data, settings, start, map = map, silent = TRUE)
}
