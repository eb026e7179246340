# Runs pybia's R functions so that they print nothing, raise nothing and leave nothing behind.

version_of <- function(package) {
  if (requireNamespace(package, quietly = TRUE)) format(utils::packageVersion(package)) else ""
}

sourced <- new.env()

# Each file sees its package's namespace as its parent. mclust looks its own functions up from the caller's
# frame, so it then needs no library(), and the user's global definitions mask nothing.
functions_for <- function(package, code) {
  if (is.null(sourced[[package]])) {
    eval(parse(text = code), home <- new.env(parent = asNamespace(package)))
    sourced[[package]] <- home
  }
  sourced[[package]]
}

guarded <- function(package, code, name, arguments, seed) {
  warnings <- character()
  if (version_of(package) == "") return(list(absent = TRUE, warnings = warnings))
  users_seed <- globalenv()$.Random.seed
  set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
  on.exit(
    if (is.null(users_seed)) rm(".Random.seed", envir = globalenv()) else assign(".Random.seed", users_seed, globalenv())
  )
  keep <- function(restart) {
    function(condition) {
      warnings <<- c(warnings, conditionMessage(condition))
      invokeRestart(restart)
    }
  }
  printed <- utils::capture.output(outcome <- tryCatch(
    withCallingHandlers(
      list(value = do.call(functions_for(package, code)[[name]], arguments)),
      warning = keep("muffleWarning"), message = keep("muffleMessage")
    ),
    error = function(condition) list(error = conditionMessage(condition)),
    interrupt = function(condition) list(error = "R was interrupted.")
  ))
  if (identical(outcome, list(value = NULL))) outcome <- list(error = "R gave no result (NULL).")
  alert <- trimws(paste(printed, collapse = " "))
  c(outcome, list(warnings = c(warnings, alert[nzchar(alert)])))
}
