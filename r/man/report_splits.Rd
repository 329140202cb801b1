\name{report_splits}
\alias{report_splits}
\title{Describe a Merge for a Paper or a Co-Author}
\description{
Runs \command{votemerge report}. It gives the paragraph for a paper's methods, or writes a page that shows the result.
}
\usage{
report_splits(fits, ..., output = NULL)
}
\arguments{
\item{fits, ...}{As for \code{\link{merge_splits}}.}
\item{output}{The name of the HTML file to write.}
}
\value{
The paragraph, as a string. If \code{output} is given, that name is returned instead, invisibly.
}
\examples{
fits <- data.frame(term = "dose", split = 1:3, estimate = c(0.30, 0.42, 0.35), se = 0.1)
if (nzchar(Sys.which(Sys.getenv("VOTEMERGE", "votemerge")))) {
  writeLines(strwrap(report_splits(fits, method = "majority")))
}
}
