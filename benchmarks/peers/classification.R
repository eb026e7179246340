# Prints the CPU seconds of mclust's training and of its cross-validation. Arguments: a file, a job from 0, repeats.
suppressMessages(library(mclust))
arguments <- commandArgs(TRUE)
table <- as.matrix(read.csv(arguments[1], header = FALSE))
rows <- table[, -1]
class <- factor(ifelse(is.nan(table[, 1]), NA, table[, 1]))

# R's clock counts milliseconds, so a short call is timed over many.
fastest <- function(call) {
  times <- c()
  while (length(times) < as.numeric(arguments[3]) && sum(times) < 2) {
    count <- if (length(times)) ceiling(0.1 / max(min(times), 0.001)) else 1
    times <- c(times, sum(system.time(for (each in 1:count) call())[1:2]) / count)
  }
  min(times)
}

set.seed(0)
fit <- NULL
training <- fastest(function() {
  fit <<- switch(as.numeric(arguments[2]) + 1,
    MclustDA(rows, class, modelType = "EDDA", verbose = FALSE),
    MclustDA(rows, class, verbose = FALSE),
    MclustSSC(rows, class, verbose = FALSE)
  )
})
folds <- if (inherits(fit, "MclustDA")) tryCatch(fastest(function() cvMclustDA(fit, verbose = FALSE)), error = function(e) NA)
cat(training, if (is.null(folds)) NA else folds)
