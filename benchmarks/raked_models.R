# The peer of raked_models.py: prints CPU seconds, then the first slope and its standard error.
suppressMessages({library(survey); library(survival)})
arguments <- commandArgs(TRUE)
d <- read.csv(arguments[1])
is_cox <- arguments[2] == "cox"
form <- function(x) reformulate(c(x, paste0("z", 1:9)), if (is_cox) "Surv(time, event)" else "event")
used <- system.time({
  h <- if (is_cox) resid(coxph(form("cheap"), d), "dfbeta") else {
    m <- glm(form("cheap"), binomial, d)
    model.matrix(m) * resid(m, "response")
  }
  h <- scale(h, FALSE)
  colnames(h) <- paste0("h", seq_len(ncol(h)))
  design <- twophase(list(~1, ~1), strata = list(NULL, ~event), subset = ~!is.na(x), data = cbind(d, h), method = arguments[3])
  raked <- calibrate(design, reformulate(c("factor(event)", colnames(h))), phase = 2, calfun = "raking")
  fit <- if (is_cox) svycoxph(form("x"), raked) else svyglm(form("x"), raked, family = quasibinomial())
})
cat(format(c(sum(used[1:2]), coef(fit)["x"], SE(fit)["x"]), digits = 15))
