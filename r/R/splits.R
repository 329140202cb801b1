# The exported functions. Their documentation is in man/.

merge_splits <- function(fits, ...) table_from("merge", fits, list(...))

pvalue_splits <- function(fits, ...) table_from("pvalue", fits, list(...))

report_splits <- function(fits, ..., output = NULL) {
  printed <- run_command("report", fits, c(list(...), list(output = output)), read_lines)
  if (is.null(output)) paste(printed, collapse = "\n") else invisible(output)
}

# Return the result of a command as a data frame.
table_from <- function(command, fits, options) {
  refused <- intersect(names(options), c("output", "format"))
  if (length(refused)) stop("the result is a data frame, so there is no option ", refused[1], call. = FALSE)
  run_command(command, fits, options, function(path) read_result(path, fits))
}
