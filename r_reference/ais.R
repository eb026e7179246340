# The athletes, EEV with two groups: mclust from its hierarchical starts, and BIA.
suppressPackageStartupMessages(library(mclust))
source("common.R")
source("bia.R")

ais <- measurements("ais")

from_hc <- function(use) {
  tree <- hc(ais, modelName = "VVV", use = use)
  run <- function(...) Mclust(ais, 2, "EEV", initialization = list(hcPairs = tree), verbose = FALSE, ...)
  criteria <- function(fit) list(loglik = fit$loglik, bic = -fit$bic, icl = -fit$icl)
  fit <- run()
  c(criteria(fit), list(
    start = c(hclass(tree, 2)) - 1, labels = match(fit$classification, order(-fit$parameters$pro)) - 1,
    converged = criteria(run(control = emControl(tol = 1e-14)))
  ))
}

report(c("mclust", "e1071"), list(
  VARS = from_hc("VARS"),
  SVD = from_hc("SVD"),
  bia = bia(mclust_em(ais, "EEV"), random_starts(50, nrow(ais), 2), n_iter = 10)
))
