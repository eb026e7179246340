# Reads a table from standard input. Writes each method's labels, and the seconds that Mclust took.
suppressMessages(library(mclust))
data <- read.csv(file("stdin"))
set.seed(0)
labels <- function(found) if (is.null(found)) 1 else found
seconds <- sum(system.time(fit <- Mclust(data, verbose = FALSE))[1:2])
by_icl <- function() {
  icl <- mclustICL(data, verbose = FALSE)  # given x = fit$BIC, it would hand back the BIC values
  best <- which(icl == max(icl, na.rm = TRUE), arr.ind = TRUE)[1, ]
  summary(fit$BIC, data, G = best[1], modelNames = colnames(icl)[best[2]])$classification
}
combined <- function() {
  if (fit$G < 3) fit$classification else clustCombiOptim(clustCombi(fit))$cluster.combi
}
write.csv(data.frame(
  "Mclust" = fit$classification,
  "Mclust, ICL" = labels(by_icl()),
  "Mclust, prior" = labels(Mclust(data, prior = priorControl(), verbose = FALSE)$classification),
  "clustCombi" = labels(combined()),
  seconds = seconds, check.names = FALSE
), row.names = FALSE)
