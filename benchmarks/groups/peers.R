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
found <- data.frame("Mclust" = labels(fit$classification), seconds = rep(seconds, nrow(data)))
if ("variants" %in% commandArgs(TRUE)) {
  found[["Mclust, ICL"]] <- labels(by_icl())
  found[["Mclust, prior"]] <- labels(Mclust(data, prior = priorControl(), verbose = FALSE)$classification)
  found[["clustCombi"]] <- labels(combined())
}
write.csv(found, row.names = FALSE)
