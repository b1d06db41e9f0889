# Writes estimands_reference.json from survey_data.csv. From the project's root:
#   Rscript tests/reference/estimands_reference.R
# Needs Debian's r-cran-survey and r-cran-jsonlite.
suppressMessages(library(survey))
d <- read.csv("tests/reference/survey_data.csv")
d$heaped <- 5 * round(d$y / 5)

clustered <- svydesign(~psu, strata = ~stratum, weights = ~wt, data = d, nest = TRUE)
designs <- list(
  "equal weights" = suppressWarnings(svydesign(~1, data = d)),
  "clusters" = clustered,
  "correction" = svydesign(~psu, strata = ~stratum, weights = ~wt, fpc = ~psus, data = d, nest = TRUE),
  "jackknife" = as.svrepdesign(clustered, type = "JKn", mse = TRUE))

# No very low quantile: below the first weight, survey 4.1 returns the second value, not the least.
rows <- function(name) {
  found <- list()
  # Twofold puts Phase II's variance back under a correction, so y2 is left out there.
  for (outcome in c("y", "heaped", if (name != "correction") "y2")) for (sex in c("", "F", "M")) {
    keep <- !is.na(d[[outcome]]) & (sex == "" | d$sex == sex)
    part <- designs[[name]][keep, ]
    df <- degf(if (name == "jackknife") clustered[keep, ] else part)
    for (p in c(0.25, 0.5, 0.9, 0.99)) {
      q <- svyquantile(reformulate(outcome), part, p, qrule = "math", df = df)[[1]]
      found[[length(found) + 1]] <- list(outcome = outcome, sex = sex, argument = p,
        estimate = q[1], lower = q[2], upper = q[3], se = q[4])
    }
    for (below in c("people", "event")) {
      r <- svyratio(reformulate(outcome), reformulate(below), part)
      limits <- confint(r, df = df)
      found[[length(found) + 1]] <- list(outcome = outcome, sex = sex, argument = below,
        estimate = unname(coef(r)), lower = limits[1], upper = limits[2], se = unname(SE(r)))
    }
  }
  found
}
jsonlite::write_json(sapply(names(designs), rows, simplify = FALSE),
  "tests/reference/estimands_reference.json", auto_unbox = TRUE, digits = NA, na = "null")
