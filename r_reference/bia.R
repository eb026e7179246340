# Bayesian initialisation averaging (O'Hagan and White), step by step: the oracle for pybia.init.BIA.
# `em(z, n_iter)` runs EM from the responsibilities z, and returns z, loglik and n_parameters.

bia <- function(em, starts, n_iter) {
  candidates <- lapply(starts, em, n_iter)
  bic <- sapply(candidates, function(fit) -2 * fit$loglik + fit$n_parameters * log(nrow(fit$z)))
  weights <- exp(-(bic - min(bic)) / 2)
  weights <- weights / sum(weights)
  reference <- candidates[[which.min(bic)]]$z
  matched <- lapply(candidates, function(fit) {
    fit$z[, order(e1071::matchClasses(crossprod(fit$z, reference), method = "exact", verbose = FALSE))]
  })
  average <- pmin(Reduce(`+`, Map(`*`, weights, matched)), 1)
  final <- em(average, 1e5)
  list(
    n_starts = length(starts), n_iter = n_iter, criteria = bic, weights = weights, average = average,
    loglik = final$loglik, shares = sort(colMeans(final$z), decreasing = TRUE)
  )
}

mclust_em <- function(data, model) {
  function(z, n_iter) {
    fit <- me(data = data, modelName = model, z = z, control = emControl(tol = 1e-13, itmax = n_iter))
    list(z = fit$z, loglik = fit$loglik, n_parameters = nMclustParams(model, ncol(data), ncol(z)))
  }
}

# poLCA takes starting probabilities, but always begins at equal class shares. This copy of it begins at
# the shares in z, because the helper that it asks for them is masked.
polca_em <- function(data) {
  function(z, n_iter) {
    from_z <- poLCA::poLCA
    shares <- matrix(colMeans(z), nrow(z), ncol(z), byrow = TRUE)
    environment(from_z) <- list2env(list(poLCA.updatePrior = function(...) shares), parent = asNamespace("poLCA"))
    probs <- lapply(data, function(item) t(rowsum(z, item)) / colSums(z))
    fit <- from_z(
      all_items(data), data, ncol(z),
      maxiter = n_iter - 1, tol = 1e-11, probs.start = probs, calc.se = FALSE, verbose = FALSE
    )
    list(z = poLCA::poLCA.posterior(fit, as.matrix(data)), loglik = fit$llik, n_parameters = fit$npar)
  }
}
