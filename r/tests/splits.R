# These tests run the real program, so it must be on the PATH or in VOTEMERGE.
library(votemerge)

fits_of <- function(keys) {
  data.frame(term = rep(keys, each = 3), split = 1:3, estimate = c(0.30, 0.42, 0.35), se = 0.1)
}
error_of <- function(call) tryCatch(call, error = conditionMessage)
fits <- fits_of(c("a", "b"))

# Two of the three intervals at the level 0.05 * 2 / 3 hold the values within 2.13 standard errors of the median.
merged <- merge_splits(fits, method = "majority", with = c("estimate", "pvalue"), hull = TRUE, normalize = FALSE)
stopifnot(
  identical(names(merged), c("term", "method", "alpha", "piece", "lower", "upper", "n_splits", "estimate", "pvalue")),
  all.equal(merged$lower, rep(0.35 - 0.1 * qnorm(1 - 0.05 * 2 / 3 / 2), 2), tolerance = 1e-14),
  identical(merged$n_splits, c(3L, 3L)),
  identical(merge_splits(fits, side = "lower")$upper, c(Inf, Inf)),
  identical(pvalue_splits(fits, at = c(-1, 1 / 3), with = "estimate")$at, rep(c(-1, 1 / 3), 2))
)

# Keys come back as they were, also in a result with no rows.
for (keys in list(
  c("007", "7", "1e3"),
  c("NA", NA, " a", 'b,"c"', "d\ne", "f\\", "\u03b2\u2081", iconv("\u00e9", "UTF-8", "latin1")),
  factor(c("z", "a"), levels = c("unused", "z", "a"), ordered = TRUE),
  as.Date(c("2024-02-29", NA)),
  as.POSIXct("2024-10-27 00:30:00", tz = "Europe/Berlin") + c(7200, 10800, 10800.5),
  c(100000L, 2L),
  c(0.1 + 0.2, 0.3, 1e22),
  c(TRUE, FALSE)
)) {
  stopifnot(identical(merge_splits(fits_of(keys), target = "term", quiet = TRUE)$term, keys))
  none <- merge_splits(fits_of(keys), target = "term", fdr = 1e-9, quiet = TRUE)
  stopifnot(identical(none$term, keys[0]), identical(none$lower, double()), identical(none$method, character()))
}
renamed <- merge_splits(cbind(fits[-1], method = factor(fits$term)), target = "method", quiet = TRUE)
stopifnot(identical(renamed$input_method, factor(c("a", "b"))))

# Doubles keep all their digits, both ways. R's own parser can miss the nearest double by one, though it seldom does.
set.seed(1)
ends <- data.frame(term = 1:2000, split = 1, lower = -exp(rnorm(2000, sd = 20)), upper = runif(2000))
same <- merge_splits(ends, input_alpha = 0.05, method = "union", quiet = TRUE)
stopifnot(abs(same[c("lower", "upper")] / ends[c("lower", "upper")] - 1) <= .Machine$double.eps)

# Names reach the program as they stand, and data frames become files.
odd <- "it's, $(echo \u00e9) `x` *; \"y\""
stopifnot(identical(names(merge_splits(setNames(fits, c(odd, names(fits)[-1])), target = odd))[1], odd))
robust <- merge_splits(cbind(fits, robust = 0.2), col = c(se = "robust"), quiet = TRUE)
stopifnot(identical(robust, merge_splits(transform(fits, se = 0.2))))
stopifnot(identical(pvalue_splits(fits, points = data.frame(term = c("b", "a"), at = c(2, 1)))$at, c(1, 2)))

# Notes, warnings and errors become R's own.
stopifnot(
  grepl("^note: fits.csv has no split column", tryCatch(merge_splits(fits[-2]), message = conditionMessage)),
  grepl("^missing splits", tryCatch(merge_splits(fits[-1, ]), votemerge_warning = conditionMessage)),
  grepl("^fits.csv line 2", tryCatch(merge_splits(transform(fits, se = -1)), votemerge_error = conditionMessage)),
  grepl("--method", error_of(merge_splits(fits, metod = "mq"))),
  grepl("name each option", error_of(merge_splits(fits, "majority"))),
  grepl("no option output", error_of(merge_splits(fits, output = "a.csv"))),
  grepl("must be a data frame", error_of(merge_splits(list(fits))))
)

page <- tempfile(fileext = ".html")
stopifnot(
  grepl("95%", report_splits(fits, method = "majority")),
  identical(report_splits(fits, output = page), page),
  any(grepl("<table", readLines(page, warn = FALSE), useBytes = TRUE))
)

Sys.setenv(VOTEMERGE = tempfile())
stopifnot(grepl("cannot find the program", error_of(merge_splits(fits))))
