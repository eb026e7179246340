# The pathologists' ratings: poLCA's best of many starts, 100 of its single starts, and BIA.
source("common.R")
source("bia.R")

carcinoma <- read_data("carcinoma")
items <- all_items(carcinoma)

best <- lapply(c("2" = 2, "3" = 3, "4" = 4), function(G) {
  fit <- best_polca(items, carcinoma, G, nrep = 30)
  c(polca_result(fit), list(posteriors = signif(fit$posterior[seq(1, fit$N, by = 5), order(-fit$P)], 7)))
})

report(c("poLCA", "e1071"), list(
  best = best,
  single_starts = single_starts(items, carcinoma, 4),
  bia = bia(polca_em(carcinoma), random_starts(40, nrow(carcinoma), 4), n_iter = 20)
))
