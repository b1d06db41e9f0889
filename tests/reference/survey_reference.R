# Writes survey_data.csv and survey_reference.json. From the project's root:
#   Rscript tests/reference/survey_reference.R
# Needs Debian's r-cran-survey, r-cran-mice and r-cran-jsonlite.
suppressMessages(library(survey))
set.seed(1)

# Six strata whose cluster numbers repeat; `sparse_stratum` cuts out two of one cluster each.
clusters <- c(2, 3, 5, 4, 2, 6)
d <- do.call(rbind, lapply(seq_along(clusters), function(h) {
  do.call(rbind, lapply(seq_len(clusters[h]), function(j) {
    n <- sample(12:30, 1)
    data.frame(stratum = h, psu = j, x = round(rnorm(n, rnorm(1)), 3),
               wt = round(rlnorm(n, h / 3, 0.6), 3))
  }))
}))
n <- nrow(d)
d$sex <- sample(c("F", "M"), n, TRUE)
# Group c lives in few clusters, and is absent from whole strata.
d$group <- ifelse(d$stratum %in% c(3, 6) & d$psu != 2 & runif(n) < 0.5, "c", sample(c("a", "b"), n, TRUE))
d$y <- round(50 + 4 * d$x + 3 * (d$sex == "M") + rnorm(n, 0, 3), 3)
d$event <- as.integer(runif(n) < plogis(d$x - 1))
d$measured <- runif(n) < plogis(0.3 + 0.7 * d$x) & !(d$stratum == 4 & d$psu == 1)
d$y2 <- ifelse(d$measured, d$y, NA)
d$event2 <- ifelse(d$measured, d$event, NA)
d$psus <- c(2, 10, 7, 40, 5, 12)[d$stratum]
d$fraction <- c(0.5, 0.25, 0.125, 1, 0.05, 0.75)[d$stratum]
d$people <- 150 * d$stratum + 100
d$sparse_stratum <- ifelse(d$stratum %in% c(2, 6) & d$psu == 3, 10 + d$stratum, d$stratum)
d$sparse_psus <- ifelse(d$sparse_stratum == 12, 1, 9)
write.csv(d, "tests/reference/survey_data.csv", row.names = FALSE, na = "")
d <- read.csv("tests/reference/survey_data.csv")

formula_of <- function(name, none = NULL) if (is.null(name)) none else reformulate(name)
design_of <- function(roles, data) {
  options(survey.lonely.psu = if (is.null(roles$lonely_psu)) "fail" else roles$lonely_psu)
  suppressWarnings(svydesign(
    ids = formula_of(roles$cluster, ~1), strata = formula_of(roles$strata),
    weights = formula_of(roles$weight), fpc = formula_of(roles$fpc), data = data, nest = TRUE))
}

estimate <- function(design, outcome, domain) {
  keep <- !is.na(design$variables[[outcome]])
  for (name in names(domain)) keep <- keep & design$variables[[name]] == domain[[name]]
  part <- design[keep, ]
  mean <- svymean(reformulate(outcome), part)
  p <- as.vector(coef(mean))
  binary <- all(part$variables[[outcome]] %in% 0:1)
  interval <- if (binary) {
    confint(svyciprop(reformulate(outcome), part, method = "xlogit"))
  } else {
    confint(mean, df = degf(part))
  }
  list(outcome = outcome, domain = domain, estimate = p, se = as.vector(SE(mean)),
       df = degf(part), lower = interval[1], upper = interval[2], n = sum(keep))
}

overall <- setNames(list(), character())
domains <- c(list(overall), lapply(c("a", "b", "c"), function(g) list(group = g)),
             apply(expand.grid(sex = c("F", "M"), group = c("a", "b", "c")), 1, as.list))
estimates <- function(design, outcomes, domains) {
  unlist(lapply(outcomes, function(o) lapply(domains, function(g) estimate(design, o, g))),
         recursive = FALSE)
}

full <- list(weight = "wt", strata = "stratum", cluster = "psu")
sparse <- list(weight = "wt", strata = "sparse_stratum", cluster = "psu")
designs <- list(
  "simple random" = overall,
  "weights" = list(weight = "wt"),
  "strata" = list(weight = "wt", strata = "stratum"),
  "clusters" = list(weight = "wt", cluster = "psu"),
  "strata and clusters" = full,
  "fpc as counts" = c(full, fpc = "psus"),
  "fpc as fractions" = c(full, fpc = "fraction"),
  "fpc without weights" = list(strata = "stratum", fpc = "people"))
for (rule in c("adjust", "average", "certainty", "remove")) {
  designs[[paste("lonely", rule)]] <- c(sparse, lonely_psu = rule)
  designs[[paste("lonely with fpc", rule)]] <- c(sparse, fpc = "sparse_psus", lonely_psu = rule)
}
cases <- lapply(designs, function(roles) {
  # With an fpc, Twofold keeps Phase II's variance, which svymean shrinks.
  outcomes <- c("y", "event", if (is.null(roles$fpc)) c("y2", "event2"))
  list(design = roles, estimates = estimates(design_of(roles, d), outcomes, domains))
})

response <- glm(measured ~ x + sex + group, binomial, d, control = list(epsilon = 1e-14))
d$adjusted <- d$wt / fitted(response)
logistic <- estimates(design_of(modifyList(full, list(weight = "adjusted")), d), c("y2", "event2"), domains)

nhanes <- design_of(list(weight = "finalwgt", strata = "stratid", cluster = "psuid"),
                    read.csv("sample_data/nhanes2_lead/nhanes2.csv"))
races <- lapply(c("Black", "Other", "White"), function(r) list(race = r))

pooling <- lapply(c(4, 24, 3000), function(df) {
  q <- rnorm(7, 3, 0.2)
  u <- rexp(7, 20)
  pooled <- mice::pool.scalar(q, u, n = df + 1, k = 1)
  list(estimates = q, variances = u, complete_df = df, estimate = pooled$qbar,
       variance = pooled$t, df = pooled$df, missing_information = pooled$fmi)
})

jsonlite::write_json(
  list(versions = list(survey = format(packageVersion("survey")), mice = format(packageVersion("mice"))),
       designs = cases, logistic = logistic,
       nhanes = estimates(nhanes, c("highlead", "highbp"), c(list(overall), races)),
       pooling = pooling),
  "tests/reference/survey_reference.json", auto_unbox = TRUE, digits = NA)
