# Writes the files of this folder: run `Rscript make.R` in it.
saveRDS(data.frame(score = c(1.5, 2.5), score = c(7L, NA), check.names = FALSE), "twins.rds")

set.seed(1)
visits <- data.frame(x = rnorm(30), y = rnorm(30))
visits$seen <- as.POSIXct("2021-03-04 10:30", tz = "Europe/Dublin") + 3600 * c(0:28, NA)
visits$day <- as.Date("2021-03-04") + 0:29
visits$local <- as.POSIXlt(visits$seen)
visits$took <- structure(rep(90000, 30), units = "secs", class = c("hms", "difftime"))
saveRDS(visits, "times.rds")

shapes <- data.frame(row.names = c("a", "b", "c"))
shapes$z <- scale(c(1, 2, 3))
shapes$answer <- addNA(factor(c("yes", NA, "no"), c("yes", "no")))
shapes$series <- ts(c(4, 5, 6), start = 2000, frequency = 12)
shapes$pair <- cbind(low = 1:3, high = 4:6)
shapes$inner <- data.frame(ok = c(TRUE, NA, FALSE))
shapes$named <- I(c(p = 0.5, q = 1.5, r = 2.5))
shapes$tags <- list(1:2, "x", NULL)
shapes$big <- structure(c(5, 6, 7) * 2^-1074, class = "integer64")
saveRDS(shapes, "shapes.rds")

table <- data.frame(x = c(1.5, 2.5))
double <- function(x) 2 * x
compiled <- compiler::cmpfun(function(x) x + 1)
fit <- lm(dist ~ speed, head(cars))
save(double, compiled, fit, table, file = "workspace.RData")

series <- ts(cbind(u = 1:3, v = c(0.5, 1.5, 2.5)), start = 1990)
words <- matrix(c("yes", "no", NA, "s\u00ed"), 2, dimnames = list(c("r", "s"), c("q", "q")))
bare <- matrix(1:4, 2)
save(series, words, bare, file = "matrices.RData")

labelled <- function(x, labels, ...) {
  structure(x, labels = labels, ..., class = c("haven_labelled", "vctrs_vctr", typeof(x)))
}
survey <- data.frame(row.names = 1:3)
survey$sex <- labelled(c("m", "f", "x"), c(Male = "m", Female = "f", Refused = "x"), na_values = "x")
survey$item <- labelled(c(2, 1, 9), c(No = 1, Yes = 2, Unsure = 9), na_range = c(8, 9))
saveRDS(survey, "labelled.rds")
