# The peer of raking.py: prints seconds, the estimate and its standard error.
suppressMessages(library(survey))
d <- read.csv(commandArgs(TRUE)[1])
margins <- paste0("m", 1:6)
targets <- lapply(margins, function(name) {
  levels <- sort(unique(d[[name]]))
  setNames(data.frame(levels, 1e6 / length(levels)), c(name, "Freq"))
})
seconds <- system.time({
  design <- as.svrepdesign(svydesign(~psu, weights = ~wt, data = d), "JK1", mse = TRUE)
  raked <- rake(design, lapply(margins, reformulate), targets, control = list(epsilon = 1e-8, maxit = 100))
  found <- svymean(~y, raked)
})[["elapsed"]]
cat(format(c(seconds, coef(found), SE(found)), digits = 15))
