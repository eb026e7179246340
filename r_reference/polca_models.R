# poLCA on polytomous items, missing answers and covariates. Posteriors are kept for 25 evenly spaced rows.
source("common.R")

gss82 <- read_data("gss82")
gss82[] <- lapply(gss82, factor)
cheating <- read_data("cheating")
election <- read_data("election")
ratings <- setdiff(names(election), c("VOTE3", "AGE", "EDUC", "GENDER", "PARTY"))
election[ratings] <- lapply(election[ratings], factor)

model <- function(data, items, covariates, G, na.rm = FALSE) {
  fit <- best_polca(all_items(data[items], covariates), data, G, nrep = 4, na.rm = na.rm)
  stopifnot(!is.unsorted(-fit$P))
  result <- c(polca_result(fit), list(posteriors = signif(fit$posterior[(0:24 * fit$N) %/% 25 + 1, ], 7)))
  if (covariates == "1") result else c(result, list(coefficients = fit$coeff, coefficient_errors = fit$coeff.se))
}

report("poLCA", list(
  gss82 = model(gss82, names(gss82), "1", 3),
  election = model(election, ratings, "1", 3),
  cheating_gpa = model(cheating, setdiff(names(cheating), "GPA"), "GPA", 2),
  election_party = model(election, ratings, "PARTY", 3, na.rm = TRUE),
  election_interaction = model(election, ratings, "PARTY * factor(GENDER)", 2)
))
