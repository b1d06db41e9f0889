# Writes production_data.csv and production_reference.json. From the project's root:
#   Rscript tests/reference/production_reference.R
# Needs Debian's r-cran-survey and r-cran-jsonlite, and Twofold installed in .venv.
suppressMessages(library(survey))
set.seed(2)

# Seven strata of two clusters; `wide` pools them into three strata, and `psu_id` into one.
n <- 700
d <- data.frame(stratum = rep(1:7, each = 100), psu = rep(1:2, each = 50, times = 7))
d$psu_id <- 2 * d$stratum + d$psu
d$wide <- c(1, 1, 2, 2, 3, 3, 3)[d$stratum]
d$psus <- c(9, 30, 12)[d$wide]
d$nine <- 9
d$wt <- round(rlnorm(n, 2 + d$stratum / 10, 0.6), 3)
d$x <- round(rnorm(n, 5 + rnorm(20, 0, 0.4)[d$psu_id]), 2)
d$sex <- sample(c("F", "M"), n, TRUE)
d$age <- sample(c("mid", "old", "young"), n, TRUE)
responds <- runif(n) < plogis(-2.5 + 0.5 * d$x + 0.9 * (d$sex == "F") + 1.2 * (d$sex == "M" & d$age == "old"))
d$status <- ifelse(runif(n) < 0.1, 4, ifelse(runif(n) < 0.1, 3, ifelse(responds, 1, 2)))
r <- d$status == 1
d$y <- ifelse(r, round(3 * d$x + 2 * (d$sex == "M") + rnorm(n), 3), NA)
d$vote <- ifelse(r, sample(c("blue", "green", "red"), n, TRUE), NA)
sylvester <- function(k) if (k == 1) matrix(1) else kronecker(matrix(c(1, 1, 1, -1), 2), sylvester(k / 2))
half_samples <- function(rho) {
  sapply(1:8, function(k) 1 + (1 - rho) * sylvester(8)[d$stratum + 1, k] * c(1, -1)[d$psu])
}
d[paste0("repwt", 1:8)] <- round(d$wt * half_samples(0.3), 4)
write.csv(d, "tests/reference/production_data.csv", row.names = FALSE, na = "")
d <- read.csv("tests/reference/production_data.csv")

d$one <- 1
d$y0 <- ifelse(r, d$y, 0)
d$f <- (d$sex == "F") * 1
d$m <- 1 - d$f
sums <- ~ I(y0 * f) + I(y0 * m) + f + m
statistics <- list(
  mean = quote((yf + ym) / (f + m)), mean_f = quote(yf / f), total = quote(yf + ym),
  total_m = quote(ym + 0), difference = quote(ym / m - yf / f))
named <- function(x) setNames(x, c("yf", "ym", "f", "m"))
pack <- function(estimate, se) list(estimate = as.vector(estimate), se = as.vector(se))

linearised <- function(design) {
  totals <- svytotal(sums, design)
  names(totals) <- names(named(coef(totals)))
  dimnames(attr(totals, "var")) <- list(names(totals), names(totals))
  lapply(statistics, function(s) {
    found <- svycontrast(totals, list(s))
    pack(coef(found), SE(found))
  })
}
replicated <- function(design) {
  lapply(statistics, function(s) {
    found <- withReplicates(design, function(w, data) {
      eval(s, as.list(named(colSums(w * model.frame(sums, data)))))
    })
    pack(coef(found), SE(found))
  })
}

roles <- list(weight = "wt", strata = "stratum", cluster = "psu")
paired <- svydesign(~psu, strata = ~stratum, weights = ~wt, data = d, nest = TRUE)
respondents <- paired[r, ]
margins <- list(sex = list(F = 5200, M = 4800), age = list(mid = 3500, old = 2500, young = 4000))
known <- c(10000, 4800, 2500, 4000)
typed <- function(method, ...) {
  list(method = method, columns = c("sex", "age"), source = "typed", margins = margins, ...)
}
rake_to <- function(design, totals = known) {
  calibrate(design, ~ sex + age, totals, calfun = "raking", epsilon = 1e-14, maxit = 200, compress = FALSE)
}
cases <- list()
add <- function(name, estimator, settings, found) {
  if (is.null(settings$design)) settings$design <- roles
  cases[[name]] <<- list(estimator = estimator, settings = settings, statistics = found)
}

# Calibration, linearised.
cells <- data.frame(sex = rep(c("F", "M"), each = 3), age = c("mid", "old", "young"),
                    Freq = c(1800, 1400, 2000, 1700, 1100, 2000))
crossed <- setNames(list(setNames(as.list(cells$Freq), paste(cells$sex, "\u00d7", cells$age))), "sex \u00d7 age")
add("poststratified", "weighted",
    list(calibration = list(method = "poststratify", columns = c("sex", "age"), source = "typed", margins = crossed)),
    linearised(postStratify(respondents, ~ sex + age, cells)))
add("raked", "weighted", list(calibration = typed("raking")), linearised(rake_to(respondents)))
with_x <- modifyList(typed("linear", totals = "x"), list(margins = list(x = list(total = 50500))))
add("linear", "weighted", list(calibration = with_x),
    linearised(calibrate(respondents, ~ sex + age + x, c(known, 50500))))
scaled <- respondents
scaled$prob <- scaled$prob * sum(d$wt[r]) / 10000
add("bounded", "weighted", list(calibration = typed("bounded", bounds = c(0.55, 1.45))),
    linearised(calibrate(scaled, ~ sex + age, known, calfun = "logit", epsilon = 1e-14, maxit = 200,
                         bounds = c(0.55, 1.45))))

# Every adjustment, repeated in every replicate.
share <- function(w, part, cell) ave(w * part, cell, FUN = sum) / ave(w, cell, FUN = sum)
eligible <- function(w) w * (d$status <= 2) / share(w, d$status != 4, d$sex)
in_cells <- function(w) eligible(w) * r / share(eligible(w), r, d$age)
by_logistic <- function(w) {
  factor <- w / d$wt * (d$status <= 2)
  fit <- glm(r ~ x + sex, quasibinomial, d, weights = factor, control = list(epsilon = 1e-14))
  eligible(w) * r / predict(fit, d, type = "response")
}
adjusted <- function(design, adjust) {
  svrepdesign(data = d[r, ], weights = adjust(d$wt)[r], type = "other", scale = design$scale,
              repweights = apply(weights(design, "analysis"), 2, adjust)[r, ], rscales = design$rscales, mse = TRUE)
}
fieldwork <- list(column = "status", respondent = 1, nonrespondent = 2, ineligible = 3, unknown = 4, cells = "sex")
pipeline <- list(dispositions = fieldwork, cells = list(columns = "age"), calibration = typed("raking"))
from_factors <- function(weights, type, ...) {
  svrepdesign(data = d, weights = ~wt, repweights = weights, type = type, mse = TRUE, ...)
}
wide <- svydesign(~psu_id, strata = ~wide, weights = ~wt, data = d)
schemes <- list(
  jk1 = list(list(method = "jk1"), as.svrepdesign(svydesign(~psu_id, weights = ~wt, data = d), "JK1"),
             list(weight = "wt", cluster = "psu_id")),
  jkn = list(list(method = "jkn"), as.svrepdesign(wide, "JKn"),
             list(weight = "wt", strata = "wide", cluster = "psu_id")),
  brr = list(list(method = "brr"), from_factors(d$wt * half_samples(0), "BRR"), roles),
  fay = list(list(method = "fay", rho = 0.4), from_factors(d$wt * half_samples(0.4), "Fay", rho = 0.4), roles),
  supplied = list(list(method = "fay", rho = 0.3, columns = paste0("repwt", 1:8)),
                  from_factors("repwt[0-9]", "Fay", rho = 0.3), list(weight = "wt")))
for (name in names(schemes)) {
  s <- schemes[[name]]
  add(paste("pipeline", name), "wt-cells", c(pipeline, list(replicates = s[[1]], design = s[[3]])),
      replicated(rake_to(adjusted(s[[2]], in_cells))))
}
jackknife <- list(replicates = schemes$jkn[[1]], design = schemes$jkn[[3]])
add("logistic refitted", "wt-lgm", c(jackknife, list(dispositions = fieldwork)),
    replicated(adjusted(schemes$jkn[[2]], by_logistic)))
to_phase1 <- function(w) {
  x <- model.matrix(~ sex + age, d)
  fitted <- survey:::grake(x[r, ], w[r], cal.raking, bounds = list(lower = -Inf, upper = Inf),
                           population = colSums(w * x), epsilon = 1e-14, verbose = FALSE, maxit = 200)
  replace(0 * w, r, w[r] * fitted)
}
add("raked to Phase I", "weighted",
    c(jackknife, list(calibration = list(method = "raking", columns = c("sex", "age")))),
    replicated(adjusted(schemes$jkn[[2]], to_phase1)))

# Both phases.
# twophase takes every stratum to hold as many clusters as the first, so these designs do.
both <- function(fpc) twophase(list(~psu_id, ~1), strata = list(~stratum, ~age), fpc = list(fpc, NULL), subset = r, data = d)
with_fpc <- function(fpc) list(design = list(strata = "stratum", cluster = "psu", fpc = fpc), phase2 = list(strata = "age"))
add("double expansion", "double-expansion", with_fpc("psus"), linearised(both(~psus)))
add("regression", "regression", with_fpc("nine"), linearised(calibrate(both(~nine), ~ x + sex, phase = 2)))
wilms <- transform(survival::nwtco, bad = (histol == 2) * 1)
wilms <- svymean(~bad, twophase(list(~seqno, ~seqno), strata = list(NULL, ~rel),
                                subset = ~ I(in.subcohort | rel == 1), data = wilms))

trimmed <- respondents
for (round in 1:300) trimmed <- trimWeights(trimmed, upper = 2.5 * mean(d$wt[r]))
votes <- svymean(~vote, respondents)
d$responded <- r
paired <- update(paired, responded = r, old = age == "old")
tests <- lapply(list(root = svychisq(~ sex + responded, paired),
                     men = svychisq(~ old + responded, paired[d$sex == "M", ])),
                function(test) list(statistic = as.vector(test$statistic), p = as.vector(test$p.value)))

# The exported weights, read by the exported line.
folder <- tempfile()
dir.create(folder)
invisible(file.copy("tests/reference/production_data.csv", folder))
invisible(file.copy("tests/reference/export.toml", folder))
stopifnot(system2(".venv/bin/twofold", c("run", file.path(folder, "export.toml"), "--out", folder), env = "LD_LIBRARY_PATH=") == 0)
root <- setwd(folder)
line <- paste(readLines("weights_wt-schaid.R"), collapse = "\n")
eval(parse(text = line))
setwd(root)
exported <- svymean(~y, design)

jsonlite::write_json(
  list(survey = format(packageVersion("survey")), cases = cases, wilms = pack(coef(wilms), SE(wilms)),
       trimmed = as.vector(weights(trimmed)), votes = pack(coef(votes), SE(votes)), rao_scott = tests,
       exported = c(line = line, df = degf(design), pack(coef(exported), SE(exported)))),
  "tests/reference/production_reference.json", auto_unbox = TRUE, digits = NA)
