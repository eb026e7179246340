# What the baseline scripts share. They run from this folder, and print their results.

read_data <- function(name) read.csv(file.path("..", "pybia", "datasets", "data", paste0(name, ".csv")))

# The command line may ask for a part of a slow script.
asked_for <- function(whole) if (length(commandArgs(TRUE))) commandArgs(TRUE) else whole

measurements <- function(name) as.matrix(Filter(is.numeric, read_data(name)))

all_items <- function(data, covariates = "1") {
  reformulate(covariates, str2lang(sprintf("cbind(%s)", toString(names(data)))))
}

# Lehmer's generator is exact in doubles, so the tests draw the same numbers and no start is stored.
draw <- function(count, below) {
  states <- Reduce(function(state, i) (48271 * state) %% 2147483647, seq_len(count), 1, accumulate = TRUE)
  states[-1] %% below
}

random_starts <- function(count, n, G) {
  labels <- matrix(draw(count * n, G) + 1, n)
  lapply(seq_len(count), function(j) diag(G)[labels[, j], ])
}

# A poLCA fit with its largest class first, and the items' categories stacked.
polca_result <- function(fit) {
  first <- order(-fit$P)
  stacked <- function(tables) t(do.call(cbind, tables)[first, ])
  list(
    n_components = length(first), loglik = fit$llik, n_parameters = fit$npar, n = fit$N,
    bic = fit$bic, aic = fit$aic, g2 = fit$Gsq, x2 = fit$Chisq, df = fit$resid.df,
    weights = fit$P[first], weight_errors = fit$P.se[first],
    probabilities = stacked(fit$probs), probability_errors = stacked(fit$probs.se)
  )
}

best_polca <- function(formula, data, nclass, nrep, ...) {
  set.seed(1)
  run <- function(...) poLCA::poLCA(formula, data, nclass, maxiter = 1e5, verbose = FALSE, ...)
  found <- run(nrep = nrep, tol = 1e-8, calc.se = FALSE, ...)
  # Starting from the answer in order of size makes the largest class the baseline of the coefficients.
  run(probs.start = lapply(found$probs, function(table) table[order(-found$P), ]), tol = 1e-12, ...)
}

# The log-likelihoods that poLCA's default call ends at, from one random start each.
single_starts <- function(formula, data, nclass) {
  set.seed(1)
  count <- as.integer(asked_for(100))
  round(poLCA::poLCA(formula, data, nclass, nrep = count, calc.se = FALSE, verbose = FALSE)$attempts, 3)
}

versions <- function(packages) {
  c(list(R = as.character(getRversion())), sapply(packages, function(name) format(packageVersion(name)), simplify = FALSE))
}

json <- function(x, indent = "") {
  inner <- paste0(indent, " ")
  if (is.list(x)) {
    entries <- paste0(inner, '"', names(x), '": ', vapply(x, json, "", inner), collapse = ",\n")
    return(paste0("{\n", entries, "\n", indent, "}"))
  }
  if (is.matrix(x)) return(paste0("[", toString(apply(x, 1, function(row) json(I(row)))), "]"))
  text <- if (is.character(x)) paste0('"', x, '"') else ifelse(is.na(x), "null", sprintf("%.12g", x))
  if (length(x) == 1 && !inherits(x, "AsIs")) text else paste0("[", paste(text, collapse = ","), "]")
}

report <- function(packages, results) writeLines(json(c(list(versions = versions(packages)), results)))
