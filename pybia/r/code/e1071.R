match_table <- function(table, method) matchClasses(table, method, verbose = FALSE) - 1
