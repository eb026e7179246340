# Rows are a matrix. Means are G by d, and covariances G by d by d, as in Python.

tree_of <- function(rows, hc_model, use) hc(rows, modelName = hc_model, use = use)

cut_tree <- function(rows, G, hc_model, use) hclass(tree_of(rows, hc_model, use), G)

described <- function(fit) {
  variance <- fit$parameters$variance
  sigma <- if (fit$d == 1) variance$sigmasq else variance[["sigma"]]
  list(
    loglik = fit$loglik, n_parameters = nMclustParams(fit$modelName, fit$d, fit$G, noise = NCOL(fit$z) > fit$G),
    posteriors = matrix(fit$z, fit$n), weights = array(fit$parameters$pro),
    means = t(matrix(fit$parameters$mean, fit$d)), covariances = aperm(array(sigma, c(fit$d, fit$d, fit$G)))
  )
}

# mclust's default prior with the given hyperparameters. They come by a function, since priorControl drops `dof`.
prior_of <- function(has_prior = FALSE, ...) {
  given <- lapply(list(...), function(value) if (is.matrix(value)) value else c(value))
  if (has_prior) priorControl(function(data, G, modelName) modifyList(defaultPrior(data, G, modelName), given))
}

fit_grid <- function(rows, G, models, hc_model = NULL, use = NULL, noise_rows = NULL, ...) {
  start <- if (!is.null(use)) list(hcPairs = tree_of(rows, hc_model, use))
  if (!is.null(noise_rows)) start$noise <- c(noise_rows)
  fit <- Mclust(rows, G, models, prior = prior_of(...), initialization = start, verbose = FALSE)
  if (is.null(fit)) stop("Mclust could fit none of the models. Try fewer components, or other structures.")
  cells <- list(as.character(G), models)
  pick <- function(table) unclass(table)[match(cells[[1]], rownames(table)), models, drop = FALSE]
  list(
    best = described(fit), model = fit$modelName, bic = -pick(fit$BIC), codes = pick(attr(fit$BIC, "returnCodes")),
    n_parameters = outer(G, models, Vectorize(function(G, model) nMclustParams(model, ncol(rows), G)))
  )
}

# The E-step at the given parameters, whatever their structure. The share of any noise comes last.
evaluate <- function(rows, weights, means, covariances) {
  d <- ncol(rows)
  variance <- if (d == 1) {
    list(sigmasq = c(covariances))
  } else {
    list(cholsigma = array(apply(covariances, 1, chol), rev(dim(covariances))))
  }
  Vinv <- if (length(weights) > nrow(means)) hypvol(rows, reciprocal = TRUE)
  step <- if (d == 1) estepV else estepVVV
  fit <- step(rows, list(pro = weights, mean = t(means), variance = variance, Vinv = Vinv))
  if (is.na(fit$loglik)) stop(attr(fit, "WARNING"))
  list(loglik = fit$loglik, posteriors = fit$z, weights = weights / sum(weights))
}

# EM from the given solution. mclust searches for EVE's and VVE's common axes from the identity, so the rows
# are first turned to the solution's own axes.
resume <- function(rows, model, posteriors, covariances, tol, Vinv = NULL, ...) {
  G <- nrow(covariances)
  n_parameters <- nMclustParams(model, ncol(rows), G, noise = !is.null(Vinv))
  prior <- prior_of(...)
  # Mclust fits a lone component by the structure that constrains it least, and with that one's prior.
  if (G == 1 && !is.null(prior)) model <- gsub("E", "V", model)
  axes <- diag(ncol(rows))
  if (model %in% c("EVE", "VVE")) {
    axes <- eigen(colSums(covariances * sqrt(seq_len(nrow(covariances)))), symmetric = TRUE)$vectors
  }
  control <- emControl(tol = c(tol, 1e-12), itmax = c(1e4, 1e4))
  if (model == "VVE") {
    # mclust's own M-step for VVE lowers the likelihood from a maximum. VVE's best axes are EVE's once each
    # component is weighted by its inverse volume, and along given axes the model is VVI.
    log_volumes <- apply(covariances, 1, function(sigma) determinant(sigma)$modulus) / ncol(rows)
    weighted <- sweep(pmin(posteriors, 1)[, 1:G, drop = FALSE], 2, exp(min(log_volumes) - log_volumes), "*")
    axes <- axes %*% mstepEVE(rows %*% axes, weighted, control = control)$parameters$variance$orientation
    model <- "VVI"
  }
  fit <- if (model == "EEI" && !is.null(prior)) {
    eei_by_steps(rows, pmin(posteriors, 1), G, prior, Vinv, tol)
  } else {
    me(data = rows %*% axes, modelName = model, z = pmin(posteriors, 1), prior = prior, control = control, Vinv = Vinv)
  }
  if (is.na(fit$loglik)) stop("EM failed from this solution: ", attr(fit, "WARNING"))
  fit <- described(fit)
  fit$n_parameters <- n_parameters
  fit$means <- fit$means %*% t(axes)
  fit$covariances[] <- t(apply(fit$covariances, 1, function(sigma) axes %*% sigma %*% t(axes)))
  fit
}

# Under a prior, mclust leaves EEI's means unshrunk, which is no posterior mode, so they are shrunk here between its
# steps. Its separate M-step divides by G more rows than me does, so that prior gets G fewer.
eei_by_steps <- function(rows, z, G, prior, Vinv, tol) {
  hyper <- prior$functionName(rows, G, "EEI")
  hyper$dof <- hyper$dof - G
  fit <- list(loglik = -Inf, z = z)
  for (iteration in 1:1e4) {
    parameters <- mstepEEI(rows, fit$z[, 1:G], prior = priorControl(function(...) hyper))$parameters
    part <- hyper$shrinkage / (hyper$shrinkage + colSums(fit$z[, 1:G]))
    parameters$mean <- parameters$mean + sweep(hyper$mean - parameters$mean, 2, part, "*")
    parameters[c("pro", "Vinv")] <- list(colMeans(fit$z), Vinv)
    last <- fit$loglik
    fit <- estepEEI(rows, parameters)
    if (!isTRUE(abs(fit$loglik - last) > tol * (1 + abs(last)) || iteration == 1)) break
  }
  fit
}
