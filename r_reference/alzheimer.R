# The Alzheimer's symptoms: poLCA's best of many starts, 100 of its single starts, and BIA.
# The data are not bundled, and no result is printed that would give away a row of them.
source("common.R")
source("bia.R")

file <- file.path(Sys.getenv("PYBIA_DATA_HOME"), "Alzheimer.rda")
if (!file.exists(file)) stop("Set PYBIA_DATA_HOME to the folder that holds Alzheimer.rda; see docs/data.md.")
alzheimer <- as.data.frame(get(load(file))) + 1
items <- all_items(alzheimer)

best <- lapply(c("2" = 2, "3" = 3), function(G) polca_result(best_polca(items, alzheimer, G, nrep = 10)))
averaged <- bia(polca_em(alzheimer), random_starts(20, nrow(alzheimer), 3), n_iter = 200)
averaged$average <- crossprod(averaged$average)

report(c("poLCA", "e1071"), list(best = best, single_starts = single_starts(items, alzheimer, 3), bia = averaged))
