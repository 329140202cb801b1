\name{merge_splits}
\alias{merge_splits}
\alias{pvalue_splits}
\alias{votemerge}
\title{Merge the Results of Repeated Random Splits}
\description{
\code{merge_splits} gives a region for each target, and \code{pvalue_splits} gives a merged p-value. They run the
commands \command{votemerge merge} and \command{votemerge pvalue}.
}
\usage{
merge_splits(fits, ...)
pvalue_splits(fits, ...)
}
\arguments{
\item{fits}{A data frame with a row for each target and split, such as the stacked tables of \code{broom::tidy}, or the
names of files. Row names are not passed on, so the keys must be columns.}
\item{...}{The flags of the command, as named arguments. \command{votemerge merge --help-all} lists them.}
}
\details{
The program is found on the \env{PATH}, unless the environment variable \env{VOTEMERGE} names it.

Each argument becomes a flag. \code{NULL} and \code{FALSE} leave the flag out.
\tabular{ll}{
\code{n_splits = 20} \tab \code{--n-splits 20} \cr
\code{hull = TRUE} \tab \code{--hull} \cr
\code{alpha = c(0.05, 0.1)} \tab \code{--alpha 0.05,0.1} \cr
\code{target = c("gene", "tissue")} \tab \code{--target gene --target tissue} \cr
\code{col = c(se = "robust")} \tab \code{--col se=robust} \cr
\code{scores = a_data_frame} \tab \code{--scores scores.csv}
}

The program's notes become messages. Its warnings and errors become conditions of the classes
\code{votemerge_warning} and \code{votemerge_error}. They call the data frame \file{fits.csv}, in which line 2 is the
first row.
}
\value{
A data frame with the columns that the command writes. A region in several pieces has a row for each piece, and an empty
region has \code{NA} for its ends. Keys have the type that they had in \code{fits}. Those that came from files or from
headers are text.
}
\seealso{\code{\link{report_splits}}}
\examples{
fits <- data.frame(term = "dose", split = 1:3, estimate = c(0.30, 0.42, 0.35), se = 0.1)
if (nzchar(Sys.which(Sys.getenv("VOTEMERGE", "votemerge")))) {
  print(merge_splits(fits, method = "majority", with = c("estimate", "pvalue")))
  print(pvalue_splits(fits, method = "majority", at = c(0, 0.2)))
}
}
