# Data frames to CSV and back. Unlike write.csv and read.csv, this keeps every digit, and the types of the keys.

# Return a column's cells as text in UTF-8. Distinct values get distinct texts, except that NA is blank.
as_text <- function(column) {
  if (inherits(column, "POSIXt")) {
    text <- format(as.POSIXct(column), "%Y-%m-%d %H:%M:%OS6", tz = "UTC")
  } else if (is.double(column) && !inherits(column, c("Date", "integer64"))) {
    column <- as.double(column)
    text <- sprintf("%.15g", column)  # so that a level of 0.05 stays 0.05
    inexact <- which(suppressWarnings(as.double(text)) != column)
    text[inexact] <- sprintf("%.17g", column[inexact])
  } else {
    text <- enc2utf8(as.character(column))
  }
  replace(text, is.na(column) | is.na(text), "")
}

quoted <- function(text) ifelse(nzchar(text), paste0('"', gsub('"', '""', text, fixed = TRUE), '"'), "")

# Write a data frame to `name`.csv in a folder, and return the path.
write_frame <- function(frame, folder, name) {
  cells <- Map(function(column, header) {
    if (NCOL(column) > 1 || (is.list(column) && !inherits(column, "POSIXt"))) {
      stop('the column "', header, '" of ', name, " holds a list or a matrix; leave it out", call. = FALSE)
    }
    if (is.numeric(column)) as_text(column) else quoted(as_text(column))
  }, frame, names(frame))
  header <- paste(quoted(as_text(names(frame))), collapse = ",")
  path <- file.path(folder, paste0(name, ".csv"))
  writeLines(c(header, do.call(paste, c(unname(cells), sep = ","))), path, useBytes = TRUE)
  path
}

# Read the program's result. Its keys are the columns before `method`.
read_result <- function(path, fits) {
  result <- utils::read.csv(path, colClasses = "character", na.strings = character(), check.names = FALSE,
                            encoding = "UTF-8")
  n_keys <- match("method", names(result)) - 1
  for (i in seq_along(result)) {
    name <- names(result)[i]
    if (i <= n_keys || name %in% c("dim", "label")) {
      result[[i]] <- as_in(fits, name, result[[i]])
    } else if (name %in% c("piece", "n_splits")) {
      result[[i]] <- as.integer(result[[i]])
    } else if (name != "method") {
      result[[i]] <- as_numbers(result[[i]])
    }
  }
  result
}

# Return the values in `fits` that were written as `text`. A key that no column holds, such as a header, stays text.
as_in <- function(fits, name, text) {
  places <- match(c(name, sub("^input_", "", name)), as_text(names(fits)))
  for (place in places[!is.na(places)]) {
    rows <- match(text, as_text(fits[[place]]))
    if (!anyNA(rows[nzchar(text)])) return(fits[[place]][rows])
  }
  replace(text, !nzchar(text), NA)
}

# Return text as numbers, unless some of it is none, as a point of a box is.
as_numbers <- function(text) {
  numbers <- suppressWarnings(as.double(text))
  if (anyNA(numbers[nzchar(text)])) text else numbers
}
