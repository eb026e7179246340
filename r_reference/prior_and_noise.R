# mclust's EM with its prior and with its noise component, from the start of same_start.R. With noise, every
# row begins with a twentieth of its weight there.
suppressPackageStartupMessages(library(mclust))
source("common.R")

control <- emControl(tol = c(1e-14, 1e-13), itmax = c(1e5, 200))
# priorControl(dof = ) has no effect in mclust 6.0.0, so these come by a function.
chosen_prior <- function(data, G, modelName) {
  scale <- if (grepl("I$|^.$", modelName)) 0.4 else diag(0.4, NCOL(data))
  list(shrinkage = 0.5, mean = rep(3, NCOL(data)), dof = 11, scale = scale)
}

from_ranks <- function(model, data) {
  last <- data[, ncol(data)]
  z <- diag(3)[((rank(last, ties.method = "first") - 1) * 3) %/% length(last) + 1, ]
  if (nchar(model) == 1) data <- last
  noisy <- cbind(0.95 * z, 0.05)
  Vinv <- hypvol(data, reciprocal = TRUE)
  loglik <- function(z, ...) me(data = data, modelName = model, z = z, control = control, ...)$loglik
  found <- list(noise = loglik(noisy, Vinv = Vinv), volume = 1 / Vinv)
  found$n_parameters <- nMclustParams(model, NCOL(data), 3, noise = TRUE)
  if (model %in% c("VEE", "EVE", "VVE", "EVV")) return(found)
  c(found, list(
    prior = loglik(z, prior = priorControl()),
    chosen_prior = loglik(z, prior = priorControl("chosen_prior")),
    prior_and_noise = loglik(noisy, prior = priorControl(), Vinv = Vinv),
    prior_alone = Mclust(data, 1, model, prior = priorControl(), verbose = FALSE)$loglik
  ))
}

models <- c(mclust.options("emModelNames"), "E", "V")
report("mclust", sapply(asked_for(c("ais", "iris", "faithful")), simplify = FALSE, function(name) {
  sapply(models, from_ranks, measurements(name), simplify = FALSE)
}))
