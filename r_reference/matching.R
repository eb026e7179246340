# matchClasses on random tables of counts below 20, which have ties: the exact total, and rowmax's columns.
source("common.R")

matches <- function(G, count) {
  tables <- asplit(array(draw(G * G * count, 20), c(G, G, count)), 3)
  columns <- function(table, method) e1071::matchClasses(table, method, verbose = FALSE)
  list(
    exact_totals = sapply(tables, function(table) sum(diag(table[, columns(table, "exact")]))),
    rowmax = t(sapply(tables, columns, "rowmax")) - 1
  )
}

# The exact method tries every permutation, so the largest tables are few.
counts <- c("2" = 20, "3" = 20, "4" = 20, "5" = 20, "6" = 20, "7" = 10, "8" = 4, "9" = 2)
sizes <- asked_for(names(counts))
report("e1071", Map(function(size) matches(as.integer(size), counts[[size]]), sizes))
