# Writes models_data.csv, which it generates, and models_reference.json. From the project's root:
#   Rscript tests/reference/models_reference.R
# Needs Debian's r-cran-survey and r-cran-jsonlite.
suppressMessages({library(survey); library(survival)})
set.seed(1)
n <- 720
d <- data.frame(id = 1:n, stratum = rep(1:4, each = n / 4), psu = rep(1:60, each = 12))
d$psus <- c(40, 60, 90, 150)[d$stratum]
d$even_psus <- 90
d$people <- 12 * d$psus
d$wt <- d$psus / 15
d$age <- round(rnorm(n, 50, 10))
d$group <- sample(c("a", "b", "c"), n, TRUE)
d$x <- rbinom(n, 1, 0.35)
d$cheap <- ifelse(runif(n) < 0.85, d$x, 1 - d$x)
eta <- 0.9 * d$x + 0.03 * (d$age - 50) + 0.4 * (d$group == "b") + rnorm(60, 0, 0.3)[d$psu]
d$y <- round(eta + rnorm(n), 2)
d$count <- rpois(n, exp(eta))
due <- rexp(n, 0.02 * exp(eta)); followed <- runif(n, 5, 25)
d$time <- ceiling(pmin(due, followed))
d$event <- as.numeric(due < followed)
d$measured <- ave(runif(n), d$event, FUN = rank) <= ifelse(d$event == 1, 150, 130)
d$x_all <- d$x
d$x[!d$measured] <- NA
write.csv(d, "tests/reference/models_data.csv", row.names = FALSE, na = "")

tight <- glm.control(1e-14, 100)
responses <- c(linear = "y", logistic = "event", poisson = "count", cox = "Surv(time, event)")
families <- list(linear = gaussian(), logistic = quasibinomial(), poisson = quasipoisson())
form <- function(family, x) as.formula(paste(responses[family], "~", x, "* age + group"), parent.frame())
fit <- function(family, x, design) {
  if (family == "cox") return(svycoxph(form(family, x), design))
  # The second fit starts from the first, or its working weights lag the solution.
  call <- list(form(family, x), design, family = families[[family]], control = tight)
  do.call(svyglm, c(call, list(start = coef(do.call(svyglm, call)))))
}
numbers <- function(found) list(estimate = unname(coef(found)), covariance = unname(vcov(found)[, ]),
  phase1 = unname(attr(vcov(found), "phases")$phase1))
each_family <- function(f) sapply(names(responses), f, simplify = FALSE)
influence <- function(family, weight) {
  d$w <- weight
  if (family == "cox") return(resid(coxph(form(family, "cheap"), d, weights = w), "dfbeta", weighted = FALSE))
  m <- glm(form(family, "cheap"), families[[family]], d, weights = w, control = tight)
  model.matrix(m) * resid(m, "response")
}
two <- function(name, data) switch(name,
  cohort = twophase(list(~id, ~id), strata = list(NULL, ~event), subset = ~measured, data = data),
  even = twophase(list(~psu, ~id), strata = list(~stratum, ~event), fpc = list(~even_psus, NULL), subset = ~measured, data = data),
  stratified = twophase(list(~id, ~id), strata = list(~stratum, ~event), fpc = list(~people, NULL), subset = ~measured, data = data),
  clustered = twophase(list(~psu, ~id), strata = list(~stratum, ~event), fpc = list(~psus, NULL), subset = ~measured, data = data))
two_phase <- sapply(c("cohort", "even", "stratified", "clustered"), simplify = FALSE, function(name) each_family(function(family) {
  w <- switch(name, cohort = , even = rep(1, n), d$wt)
  h <- scale(influence(family, w), FALSE)
  colnames(h) <- paste0("h", seq_len(ncol(h)))
  # survey calibrates Phase II's own weights, so Phase I's go into the columns and the variance.
  a <- cbind(w = w, cases = w * d$event, w * h)
  design <- two(name, cbind(d, a))
  raked <- calibrate(design, reformulate(colnames(a), intercept = FALSE), colSums(a), phase = 2,
    calfun = "raking", epsilon = 1e-12, variance = w[d$measured])
  list("double-expansion" = numbers(fit(family, "x", design)), "gen-raking" = numbers(fit(family, "x", raked)))
}))

clustered <- svydesign(~psu, strata = ~stratum, weights = ~wt, fpc = ~psus, data = transform(d, group = factor(group), xf = factor(x_all), cf = factor(cheap)))
jackknife <- as.svrepdesign(svydesign(~psu, strata = ~stratum, weights = ~wt, data = d), "JKn", mse = TRUE)
calibrated <- calibrate(clustered, ~group, c(4000, 1500, 1000), calfun = "raking", epsilon = 1e-12)
one_phase <- list(clustered = each_family(function(it) numbers(fit(it, "x_all", clustered))),
  calibrated = each_family(function(it) numbers(fit(it, "x_all", calibrated))),
  jackknife = sapply(names(families), simplify = FALSE, function(it) numbers(fit(it, "x_all", jackknife))))

logistic <- fit("logistic", "x_all", clustered)
wald <- regTermTest(logistic, ~group)
margins <- svypredmeans(svyglm(event ~ x_all * age, clustered, family = quasibinomial(), control = tight), ~group)
cohort <- two("cohort", d)
plain <- coxph(form("cox", "x_all"), transform(d, time = time + id / 1e3))
pair <- function(found) list(estimate = unname(coef(found)), se = unname(SE(found)))
f_test <- function(it) unname(c(it$statistic, it$parameter, it$p.value))
share <- svyciprop(~I(count == 0), clustered, "beta")
standard <- svystandardize(clustered, ~group, ~cheap, c(0.5, 0.3, 0.2))
curve <- summary(survfit(Surv(time, event) ~ x_all, d, weights = wt), times = 10)
jsonlite::write_json(digits = NA, auto_unbox = TRUE, path = "tests/reference/models_reference.json", list(
  two_phase = two_phase, one_phase = one_phase,
  phases = diag(attr(vcov(svycoxph(form("cox", "x"), cohort)), "phases")$phase2),
  wald = c(wald$Ftest, wald$df, wald$ddf, wald$p), limits = unname(confint(logistic)),
  margins = unname(coef(margins)[c("a", "b", "c")]), kaplan_meier = 1 - curve$surv,
  zph = cox.zph(plain)$table[, "chisq"],
  sensitivity = pair(svyratio(~I(x * cheap), ~x, cohort)),
  npv = pair(svyratio(~I((1 - x) * (1 - cheap)), ~I(1 - cheap), cohort)),
  kappa = pair(svykappa(~xf + cf, clustered)),
  auc = unname(concordance(x_all ~ y, d, weights = wt)$concordance),
  standardised = pair(svyby(~y, ~cheap, standard, svymean)),
  rao_scott = list(two_by_three = f_test(svychisq(~event + group, clustered)),
    three_by_four = f_test(svychisq(~group + few, update(clustered, few = pmin(count, 3))))),
  equal_means = regTermTest(svyglm(y ~ group, clustered), ~group)$Ftest[1],
  korn_graubard = as.vector(attr(share, "ci"))))
