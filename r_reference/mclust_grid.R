# Mclust's default grid on five data sets: a row a cell, with BIC and ICL lower-is-better.
suppressPackageStartupMessages(library(mclust))
source("common.R")

# The rule of pybia/models/gaussian/degeneracy.py, applied to mclust's fit. `thinness` is how many times thinner
# than the pooled covariance the thinnest small component is, and 0 where no component is small.
soundness <- function(data, fit, model) {
  sizes <- colSums(fit$z)
  sigma <- asplit(fit$parameters$variance$sigma, 3)
  pooled <- Reduce(`+`, lapply(seq_along(sizes), function(k) sizes[k] * cov.wt(data, fit$z[, k], method = "ML")$cov)) / nrow(data)
  aligned <- endsWith(model, "I")
  if (aligned) pooled <- diag(diag(pooled))
  precisions <- lapply(sigma, solve, tol = 0)
  volumes <- sapply(sigma, det)^(1 / ncol(data))
  small <- sizes < 2 * (if (aligned) 2 else ncol(data) + 1) + 3
  free <- substr(model, 2, 2) == "V" || (substr(model, 3, 3) == "V" && all(small))
  thinness <- if (free) {
    sapply(precisions, function(precision) max(Re(eigen(precision %*% pooled)$values)))
  } else {
    weighted.mean(volumes, sizes) / volumes
  }
  defining <- if (free && !aligned) ncol(data) + 1 else 2
  thin <- thinness > ifelse(sizes < defining + 1.5, sqrt(1000), 1000)
  thinness <- max(0, thinness[small])
  collapsed <- max(sapply(precisions, diag) * diag(pooled)) >= 1e11
  list(smallest_size = round(min(sizes), 2), thinness = signif(thinness, 3), sound = !collapsed && !any(thin & small))
}

grid <- function(name) {
  data <- measurements(name)
  chosen <- Mclust(data, verbose = FALSE)
  cell <- function(G, model) {
    row <- data.frame(
      data = name, n_components = G, covariance_type = model, n_parameters = nMclustParams(model, ncol(data), G),
      loglik = NA, bic = NA, icl = NA, smallest_size = NA, thinness = NA, sound = FALSE,
      winner = G == chosen$G && model == chosen$modelName
    )
    if (is.na(chosen$BIC[G, model])) return(row)
    fit <- Mclust(data, G, model, x = chosen$BIC, verbose = FALSE)
    row[c("loglik", "bic", "icl")] <- round(c(fit$loglik, -fit$bic, -fit$icl), 4)
    row[c("smallest_size", "thinness", "sound")] <- soundness(data, fit, model)
    row
  }
  cells <- expand.grid(model = colnames(chosen$BIC), G = 1:9, stringsAsFactors = FALSE)
  do.call(rbind, Map(cell, cells$G, cells$model))
}

names <- asked_for(c("ais", "iris", "faithful", "diabetes", "banknote"))
cat(sprintf("# R %s, mclust %s\n", getRversion(), packageVersion("mclust")))
write.csv(do.call(rbind, lapply(names, grid)), row.names = FALSE, quote = FALSE, na = "")
