# Complete answers under a stratified, clustered design. Run from this folder.
library(survey)
set.seed(1)
d <- data.frame(stratum = rep(1:3, each = 60), psu = rep(1:18, each = 10))
d$size <- 10 * d$stratum
d$wt <- round(runif(180, 2, 9) * d$stratum, 1)
d$x <- round(rnorm(180) + rnorm(18)[d$psu], 4)
d$y <- round(d$x + d$stratum + rnorm(180), 4)
d$yes <- rbinom(180, 1, plogis(d$x))
design <- svydesign(~psu, strata = ~stratum, weights = ~wt, fpc = ~size, data = d)
pair <- function(fit) list(estimate = unname(coef(fit)), se = unname(SE(fit)))
moments <- svymean(~ x + y + I(x * x) + I(y * y) + I(x * y), design)
names(moments) <- c("x", "y", "xx", "yy", "xy")
exact <- glm.control(epsilon = 1e-14, maxit = 100)
jsonlite::write_json(
  list(
    data = d,
    means = pair(svymean(~ x + y + yes, design)),
    correlation = pair(svycontrast(moments, quote((xy - x * y) / sqrt((xx - x^2) * (yy - y^2))))),
    quantiles = unname(svyquantile(~y, design, c(0.25, 0.5, 0.75), qrule = "math")$y),
    linear = pair(svyglm(y ~ x + yes, design)),
    logistic = pair(svyglm(yes ~ x, design, family = quasibinomial, control = exact))
  ),
  "split_reference.json", digits = NA, dataframe = "columns"
)
