# Running the program: arguments become flags, and its messages become R's conditions.

# Their values are names of columns, which may hold commas, so the flag is repeated for each.
NAME_OPTIONS <- c("target", "split", "group", "ignore", "col")

# Run a command, and return what the function `read` makes of the file that holds its output.
run_command <- function(command, fits, options, read) {
  if (!is.data.frame(fits) && !is.character(fits)) stop("fits must be a data frame or file names", call. = FALSE)
  if (sum(nzchar(names(options))) < length(options)) stop('name each option, as in method = "majority"', call. = FALSE)
  dir.create(folder <- tempfile("votemerge"))
  encoding <- Sys.getenv("PYTHONIOENCODING")  # Python takes an empty value as none
  on.exit({
    unlink(folder, recursive = TRUE)
    Sys.setenv(PYTHONIOENCODING = encoding)
  })
  Sys.setenv(PYTHONIOENCODING = "utf-8")

  flags <- unlist(Map(as_flags, names(options), options, folder), use.names = FALSE)
  files <- if (is.data.frame(fits)) write_frame(fits, folder, "fits") else fits
  arguments <- c(command, flags, "--", files)
  if (!l10n_info()$MBCS && !l10n_info()$`Latin-1`) Encoding(arguments) <- "unknown"  # the C locale would escape them
  out <- file.path(folder, "out")
  err <- file.path(folder, "err")
  status <- system2(find_program(), shQuote(arguments), stdout = out, stderr = err)
  pass_on(gsub(file.path(folder, ""), "", read_lines(err), fixed = TRUE), status)
  read(out)
}

find_program <- function() {
  name <- Sys.getenv("VOTEMERGE")
  if (!nzchar(name)) name <- "votemerge"
  path <- Sys.which(path.expand(name))
  if (!nzchar(path)) {
    stop('cannot find the program "', name, '"\n',
         'Put it on the PATH, or name it with Sys.setenv(VOTEMERGE = "/path/to/votemerge").', call. = FALSE)
  }
  path
}

# Return the flags for one argument. A data frame is written to a file in `folder`.
as_flags <- function(name, value, folder) {
  flag <- paste0("--", gsub("[_.]", "-", name))
  if (is.data.frame(value)) return(paste0(flag, "=", write_frame(value, folder, make.names(name))))
  if (!length(value) || isFALSE(value)) return(character())
  if (isTRUE(value)) return(flag)
  if (!is.null(dim(value))) stop(name, " is a matrix; pass it as a data frame", call. = FALSE)
  if (anyNA(value)) stop(name, " is NA", call. = FALSE)
  value <- unlist(value)
  text <- if (is.character(value)) unname(value) else as_text(value)
  if (name == "col" && !is.null(names(value))) text <- paste0(names(value), "=", text)
  paste0(flag, "=", if (name %in% NAME_OPTIONS) text else paste(text, collapse = ","))
}

read_lines <- function(path) readLines(path, encoding = "UTF-8", warn = FALSE)

# Raise a condition for each message in the lines of standard error. A line with no label continues a message.
pass_on <- function(lines, status) {
  starts <- grepl("^(detail|note|warning|error): ", lines)
  for (message_lines in split(lines, cumsum(starts))) {
    text <- paste(message_lines, collapse = "\n")
    if (startsWith(text, "error: ")) stop(errorCondition(sub("error: ", "", text), class = "votemerge_error"))
    if (startsWith(text, "warning: ")) {
      warning(warningCondition(sub("warning: ", "", text), class = "votemerge_warning"))
    } else {
      message(text, domain = NA)
    }
  }
  if (status != 0) stop(errorCondition(paste("votemerge stopped with the status", status), class = "votemerge_error"))
}
