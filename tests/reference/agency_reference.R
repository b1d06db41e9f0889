# Writes agency_data.csv and agency_reference.json. From the project's root:
#   Rscript tests/reference/agency_reference.R
# Needs Debian's r-cran-survey and r-cran-jsonlite.
suppressMessages(library(survey))
options(survey.replicates.mse = TRUE)
set.seed(2)

# Seven strata of two clusters, each with four households of three people.
d <- expand.grid(person = 1:3, household = 1:4, psu = 1:2, stratum = 1:7)
n <- nrow(d)
d$id <- seq_len(n)
cluster <- 2 * d$stratum + d$psu - 2
d$psus <- c(2, 2, 4, 5, 10, 3, 20)[d$stratum]  # the first two strata are taken whole
d$households <- sample(8:30, 14, TRUE)[cluster]
d$people <- 3 * d$households
d$wt <- d$psus / 2 * d$households / 4
d$sex <- sample(c("F", "M"), n, TRUE)
d$y <- round(50 + rnorm(14, 0, 2)[cluster] + 3 * (d$sex == "M") + rnorm(n, 0, 5), 2)
d$some_zero <- ifelse(runif(n) < 0.15, 0, d$wt)
d$wt2 <- ifelse(runif(n) < 0.5, 2 * d$wt, 0)
d$lab <- ifelse(d$wt2 > 0, d$y, NA)
d$smokes <- ifelse(runif(n) < 0.4, "yes", "no")
d$cigarettes <- ifelse(d$smokes == "yes", rpois(n, 8 + 4 * (d$sex == "M")), NA)

signs <- 2 * hadamard(7)[, 2:8] - 1
half <- t(signs)[d$stratum, ] * ifelse(d$psu == 1, 1, -1)
wide <- 2 * hadamard(15) - 1
factors <- list(
  fay = 1 + 0.7 * half,
  negative = 1 + 1.5 * half,
  sdr = 1 + 2^-1.5 * t(wide[, 2 + d$id %% 15] - wide[, 2 + (d$id + 1) %% 15]))
sets <- list(fay = factors$fay * d$wt, factor = factors$fay, negative = factors$negative * d$wt,
             sdr = factors$sdr * d$wt, sub = factors$fay * d$wt2)
for (name in names(sets)) d[paste0(name, seq_len(ncol(sets[[name]])))] <- round(sets[[name]], 8)
write.csv(d, "tests/reference/agency_data.csv", row.names = FALSE, na = "")
d <- read.csv("tests/reference/agency_data.csv")

columns <- function(name) grep(paste0("^", name, "[0-9]"), names(d), value = TRUE)
replicated <- function(name, weight = "wt", data = d, ...) {
  suppressWarnings(svrepdesign(data = data, weights = data[[weight]], repweights = data[columns(name)],
                               combined.weights = name != "factor", ...))
}
staged <- function(...) svydesign(strata = ~stratum, data = d, nest = TRUE, ...)
case <- function(design, settings, outcome = "y") {
  y <- reformulate(outcome)
  row <- function(found) list(estimate = as.vector(coef(found)), se = as.vector(SE(found)))
  list(settings = settings, outcome = outcome, mean = row(svymean(y, design)),
       total = row(svytotal(y, design)), men = row(svymean(y, subset(design, sex == "M"))))
}
plain <- list(weight = "wt", strata = "stratum", cluster = "psu")
from_file <- function(name, ...) {
  list(design = list(weight = "wt"), replicates = list(columns = columns(name), ...))
}
by_sex <- data.frame(sex = c("F", "M"), Freq = c(1500, 1200))
poststratified <- postStratify(staged(ids = ~psu, weights = ~wt), ~sex, by_sex)

cases <- list(
  "people within clusters" = case(
    staged(ids = ~psu + id, fpc = ~psus + people),
    list(design = c(plain, fpc = "psus", fpc2 = "people"))),
  "people within clusters, counted by the weights" = case(
    staged(ids = ~psu + id, fpc = ~psus + people), list(design = c(plain, fpc = "psus"))),
  "households within clusters" = case(
    staged(ids = ~psu + household, fpc = ~psus + households),
    list(design = c(plain[-1], fpc = "psus", cluster2 = "household", fpc2 = "households"))),
  "zero weights" = case(
    staged(ids = ~psu, weights = ~some_zero), list(design = c(plain[-1], weight = "some_zero"))),
  "a subsample's weight with zeros" = case(
    subset(staged(ids = ~psu, weights = ~wt2), wt2 > 0),
    list(design = plain, phase2 = list(weight = "wt2")), "lab"),
  "Fay's weights" = case(
    replicated("fay", type = "Fay", rho = 0.3), from_file("fay", method = "fay", rho = 0.3)),
  "Fay's factors" = case(
    replicated("factor", type = "Fay", rho = 0.3), from_file("factor", method = "fay", rho = 0.3)),
  "negative replicates" = case(
    replicated("negative", type = "other", scale = 1 / 18, rscales = 1),
    from_file("negative", method = "other", scales = 1 / 18)),
  "successive differences" = case(
    replicated("sdr", type = "successive-difference"), from_file("sdr", method = "sdr")),
  "replicates of the subsample" = case(
    replicated("sub", "wt2", d[d$wt2 > 0, ], type = "Fay", rho = 0.3),
    c(from_file("sub", method = "fay", rho = 0.3), list(phase2 = list(weight = "wt2"))), "lab"),
  "a skip pattern in a poststratified survey" = case(
    { poststratified$variables$cigarettes[d$smokes == "no"] <- 0; subset(poststratified, smokes == "yes") },
    list(design = plain, subpopulation = list(list(column = "smokes", among = "yes")),
         calibration = list(method = "poststratify", columns = "sex", source = "typed",
                            margins = list(sex = list(F = 1500, M = 1200)))), "cigarettes"))

jsonlite::write_json(list(survey = format(packageVersion("survey")), cases = cases),
                     "tests/reference/agency_reference.json", auto_unbox = TRUE, digits = NA)
