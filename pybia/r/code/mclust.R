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

fit_grid <- function(rows, G, models, hc_model = NULL, use = NULL, noise_rows = NULL, criterion = "bic",
                     all_sizes = FALSE, ...) {
  start <- if (!is.null(use)) list(hcPairs = tree_of(rows, hc_model, use))
  if (!is.null(noise_rows)) start$noise <- c(noise_rows)
  fit <- Mclust(rows, G, models, prior = prior_of(...), initialization = start, verbose = FALSE)
  if (is.null(fit)) stop("Mclust could fit none of the models. Try fewer components, or other structures.")
  pick <- function(table) unclass(table)[match(as.character(G), rownames(table)), models, drop = FALSE]
  bic <- -pick(fit$BIC)
  # The best of each size, and every fit's ICL, from the same start.
  again <- function(g, model) {
    if (is.na(bic[g, model])) NULL else Mclust(rows, G[g], models[model], x = fit$BIC, verbose = FALSE)
  }
  ranked <- bic
  if (criterion == "icl") {
    for (cell in which(!is.na(bic))) ranked[cell] <- -icl(again(row(bic)[cell], col(bic)[cell]))
  }
  sizes <- if (all_sizes) which(rowSums(!is.na(ranked)) > 0)
  each <- lapply(sizes, function(g) described(again(g, which.min(ranked[g, ]))))
  list(
    best = described(fit), each = if (all_sizes) setNames(each, G[sizes]) else 0, ranked = ranked, bic = bic,
    codes = pick(attr(fit$BIC, "returnCodes")),
    n_parameters = outer(G, models, Vectorize(function(G, model) nMclustParams(model, ncol(rows), G)))
  )
}

# Parameters of any structure, as those of the least constrained.
as_mclust <- function(rows, weights, means, covariances) {
  d <- ncol(rows)
  name <- if (d == 1) "V" else "VVV"
  variance <- list(modelName = name, d = d, G = nrow(means))
  if (d == 1) {
    variance$sigmasq <- c(covariances)
  } else {
    variance$sigma <- aperm(covariances)
    variance$cholsigma <- array(apply(covariances, 1, chol), rev(dim(covariances)))
  }
  parameters <- list(pro = c(weights), mean = t(means), variance = variance)
  fit <- list(data = rows, modelName = name, n = nrow(rows), d = d, G = nrow(means), parameters = parameters)
  fit$hypvol <- NA
  structure(fit, class = c("densityMclust", "Mclust"))
}

# The E-step at the given parameters. The share of any noise comes last.
evaluate <- function(rows, weights, means, covariances) {
  parameters <- as_mclust(rows, weights, means, covariances)$parameters
  parameters$Vinv <- if (length(weights) > nrow(means)) hypvol(rows, reciprocal = TRUE)
  fit <- (if (ncol(rows) == 1) estepV else estepVVV)(rows, parameters)
  if (is.na(fit$loglik)) stop(attr(fit, "WARNING"))
  list(loglik = fit$loglik, posteriors = fit$z, weights = weights / sum(weights))
}

# mclust searches for EVE's and VVE's common axes from the identity, so the rows are first turned to a solution's own.
common_axes <- function(rows, model, posteriors, covariances, control) {
  G <- nrow(covariances)
  axes <- diag(ncol(rows))
  if (model %in% c("EVE", "VVE")) {
    axes <- eigen(colSums(covariances * sqrt(seq_len(nrow(covariances)))), symmetric = TRUE)$vectors
  }
  if (model == "VVE") {
    # mclust's own M-step for VVE lowers the likelihood from a maximum. VVE's best axes are EVE's once each
    # component is weighted by its inverse volume, and along given axes the model is VVI.
    log_volumes <- apply(covariances, 1, function(sigma) determinant(sigma)$modulus) / ncol(rows)
    weighted <- sweep(pmin(posteriors, 1)[, 1:G, drop = FALSE], 2, exp(min(log_volumes) - log_volumes), "*")
    axes <- axes %*% mstepEVE(rows %*% axes, weighted, control = control)$parameters$variance$orientation
  }
  axes
}

# EM from the given solution.
resume <- function(rows, model, posteriors, covariances, tol, Vinv = NULL, ...) {
  G <- nrow(covariances)
  n_parameters <- nMclustParams(model, ncol(rows), G, noise = !is.null(Vinv))
  prior <- prior_of(...)
  # Mclust fits a lone component by the structure that constrains it least, and with that one's prior.
  if (G == 1 && !is.null(prior)) model <- gsub("E", "V", model)
  control <- emControl(tol = c(tol, 1e-12), itmax = c(1e4, 1e4))
  axes <- common_axes(rows, model, posteriors, covariances, control)
  if (model == "VVE") model <- "VVI"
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

density_of <- function(rows, weights, means, covariances, masses, points) {
  fit <- as_mclust(rows, weights, means, covariances)
  found <- list(levels = hdrlevels(dens(data = rows, modelName = fit$modelName, parameters = fit$parameters), masses))
  if (is.null(points)) return(found)
  c(found, list(cdf = cdfMclust(fit, c(rows))$y, below = cdfMclust(fit, c(points))$y))
}

directions_of <- function(rows, weights, means, covariances, weight) {
  fit <- as_mclust(rows, weights, means, covariances)
  fit$z <- evaluate(rows, weights, means, covariances)$posteriors
  fit$classification <- map(fit$z)
  class(fit) <- "Mclust"
  found <- MclustDR(fit, lambda = weight)
  list(eigenvalues = array(found$evalues), basis = as.matrix(found$basis), rows = as.matrix(found$dir))
}

# A classifier at the given parameters. Labels and each component's owner count from 1, and 0 is no label.
classified <- function(rows, labels, owners, weights, means, covariances, priors = NULL) {
  blind <- evaluate(rows, weights, means, covariances)
  fit <- as_mclust(rows, weights, means, covariances)
  joint <- cdens(data = rows, modelName = fit$modelName, parameters = fit$parameters, logarithm = TRUE)
  joint <- sweep(matrix(joint, nrow(rows)), 2, log(weights), "+")
  joint[outer(c(labels), c(owners), "!=") & c(labels) > 0] <- -Inf
  top <- apply(joint, 1, max)
  totals <- rowSums(exp(joint - top))
  found <- list(blind = blind$loglik, labelled = sum(top + log(totals)), posteriors = exp(joint - top) / totals)
  if (is.null(priors)) return(found)
  chances <- sweep(blind$posteriors %*% unmap(c(owners)), 2, priors / rowsum(c(weights), c(owners)), "*")
  chances <- chances / rowSums(chances)
  known <- factor(labels[labels > 0], seq_along(priors))
  c(found, list(probabilities = chances, brier = BrierScore(chances[labels > 0, , drop = FALSE], known)))
}

# One M-step for each set of components that has a structure of its own. The count leaves out the classes' shares.
retrained <- function(rows, labels, owners, posteriors, covariances, sets, models) {
  control <- emControl(tol = c(1e-10, 1e-12), itmax = c(1e4, 1e4))
  means <- matrix(0, length(owners), ncol(rows))
  n_parameters <- length(owners) - max(owners)
  for (set in unique(sets)) {
    these <- which(sets == set)
    used <- rowSums(posteriors[, these, drop = FALSE]) > 0
    some <- rows[used, , drop = FALSE]
    z <- pmin(posteriors[used, these, drop = FALSE], 1)
    model <- models[set]
    n_parameters <- n_parameters + nMclustParams(model, ncol(rows), length(these), equalPro = TRUE)
    axes <- common_axes(some, model, z, covariances[these, , , drop = FALSE], control)
    fit <- mstep(data = some %*% axes, modelName = sub("VVE", "VVI", model), z = z, control = control)
    if (anyNA(fit$parameters$mean)) stop("The M-step failed from this solution: ", attr(fit, "WARNING"))
    fit <- described(c(fit, list(loglik = NA)))
    means[these, ] <- fit$means %*% t(axes)
    for (g in seq_along(these)) covariances[these[g], , ] <- axes %*% fit$covariances[g, , ] %*% t(axes)
  }
  found <- classified(rows, labels, owners, colMeans(posteriors), means, covariances)
  list(labelled = found$labelled, n_parameters = n_parameters)
}

# mclust's own classifier. G and models have an entry for each class.
train <- function(rows, labels, job, G, models) {
  class <- factor(ifelse(labels > 0, labels, NA))
  fit <- switch(job,
    EDDA = MclustDA(rows, class, modelType = "EDDA", modelNames = models[1], verbose = FALSE),
    MclustDA = MclustDA(rows, class, G = as.list(G), modelNames = as.list(models), verbose = FALSE),
    MclustSSC = MclustSSC(rows, class, G = length(G), modelNames = models[1], verbose = FALSE)
  )
  if (is.null(fit$loglik)) stop("mclust could not fit this model.")
  list(loglik = fit$loglik)
}
