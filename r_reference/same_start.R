# mclust's EM for every structure, from a start that the tests can rebuild: the rows, ranked on the last
# column, are cut into three groups. E and V model that column alone.
suppressPackageStartupMessages(library(mclust))
source("common.R")

from_ranks <- function(model, data) {
  last <- data[, ncol(data)]
  z <- diag(3)[((rank(last, ties.method = "first") - 1) * 3) %/% length(last) + 1, ]
  if (nchar(model) == 1) data <- last
  control <- emControl(tol = c(1e-14, 1e-13), itmax = c(1e5, 200))
  first <- mstep(data = data, modelName = model, z = z, control = control)$parameters
  densities <- cdens(data = data, modelName = model, parameters = first, logarithm = TRUE)
  list(
    first_m_step = sum(z * sweep(densities, 2, log(first$pro), "+")), # what the M-step maximises
    loglik = me(data = data, modelName = model, z = z, control = control)$loglik,
    n_parameters = sapply(1:5, function(G) nMclustParams(model, NCOL(data), G))
  )
}

models <- c(mclust.options("emModelNames"), "E", "V")
report("mclust", sapply(c("ais", "iris", "faithful"), simplify = FALSE, function(name) {
  sapply(models, from_ranks, measurements(name), simplify = FALSE)
}))
