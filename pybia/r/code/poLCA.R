# Answers are a matrix of codes from 1, NA where missing; the design has a column of ones first.
# Probabilities have a row for each category of each item, and coefficients a column for every class.

fit_with <- function(fitter, answers, design, G, ...) {
  data <- data.frame(y = answers, x = design)
  items <- names(data)[seq_len(ncol(answers))]
  terms <- c("1", if (G > 1) names(data)[-seq_len(ncol(answers) + 1)])
  formula <- stats::reformulate(terms, str2lang(sprintf("cbind(%s)", paste(items, collapse = ","))))
  fit <- fitter(formula, data, G, na.rm = FALSE, calc.se = FALSE, verbose = FALSE, ...)
  if (is.null(fit$llik)) stop("poLCA gave no fit.")
  coefficients <- matrix(0, ncol(design), G)
  if (length(terms) > 1) coefficients[, -1] <- fit$coeff else coefficients[1, ] <- log(fit$P)
  list(
    loglik = fit$llik, n_parameters = fit$npar, aic = fit$aic, bic = fit$bic, g2 = fit$Gsq, x2 = fit$Chisq,
    converged = fit$numiter < fit$maxiter, restarted = fit$eflag, posteriors = fit$posterior,
    weights = array(fit$P), probabilities = t(do.call(cbind, fit$probs)), coefficients = coefficients
  )
}

fit_classes <- function(answers, design, G, nrep = 1, maxiter = 1000) {
  fit_with(poLCA, answers, design, G, nrep = nrep, maxiter = maxiter)
}

by_item <- function(probabilities, answers) {
  items <- rep(seq_len(ncol(answers)), apply(answers, 2, max, na.rm = TRUE))
  lapply(split.data.frame(probabilities, items), t)
}

# poLCA cannot report the likelihood at given parameters, so this is the model's formula in plain R.
evaluate <- function(answers, design, probabilities, coefficients) {
  log_total <- function(logs) apply(logs, 1, function(row) max(row) + log(sum(exp(row - max(row)))))
  odds <- design %*% coefficients
  priors <- odds - log_total(odds)
  answered <- Map(
    function(table, codes) rbind(log(t(table)), 0)[replace(codes, is.na(codes), ncol(table) + 1), , drop = FALSE],
    by_item(probabilities, answers), asplit(answers, 2)
  )
  joint <- Reduce(`+`, answered, priors)
  rows <- log_total(joint)
  list(loglik = sum(rows), posteriors = exp(joint - rows), weights = colMeans(exp(priors)))
}

# poLCA takes starting probabilities, but always begins at coefficients of zero: equal class shares. In this
# copy of it, the helper that turns coefficients into shares measures them from the given ones instead.
resume <- function(answers, design, probabilities, coefficients, tol) {
  shifted <- function(b, x, R) poLCA.updatePrior(c(b) + c(coefficients[, -1]), x, R)
  fitter <- poLCA
  environment(fitter) <- list2env(list(poLCA.updatePrior = shifted), parent = environment(poLCA))
  start <- by_item(probabilities, answers)
  fit <- fit_with(fitter, answers, design, ncol(probabilities), probs.start = start, tol = tol)
  if (fit$restarted) stop("EM failed from this solution.")
  fit[names(fit) != "coefficients"]
}
