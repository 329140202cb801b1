"""Formats that are known but not read, each with the line that exports CSV from it. A pickle is never loaded."""

import re

from votemerge.errors import DataError

_R = 'In R: write.csv({}, "x.csv", row.names = FALSE)'
_PANDAS = 'In Python: pandas.{}.to_csv("x.csv")'
# The first bytes, after any compression; what it is; the way out.
_FOREIGN = (
    (rb"[XAB]\n\0\0\0[\x02\x03]|A\n[23]\n\d+\n", "an R .rds file", _R.format('readRDS("x.rds")')),
    (rb"RD[XAB][23]\n", "an R workspace (.RData)", _R.format('get(load("x.RData"))')),
    (rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\0", "a Stata .dta file", "In Stata: export delimited using x.csv"),
    (rb"\$FL[23]", "an SPSS .sav file", _R.format('haven::read_sav("x.sav")')),
    (rb"\0{12}\xc2\xea\x81\x60", "a SAS .sas7bdat file", _R.format('haven::read_sas("x.sas7bdat")')),
    (rb"MATLAB \d|Octave-1-", "a MATLAB .mat file", "In MATLAB: writetable(T, 'x.csv')"),
    (rb"\x93NUMPY", "a NumPy .npy array", _PANDAS.format('DataFrame(numpy.load("x.npy"))')),
    (
        rb"\x80[\x02-\x05]",
        "a Python pickle, which can run code",
        'If you trust it, in Python: pandas.read_pickle("x.pkl").to_csv("x.csv")',
    ),
    (rb"\x89HDF\r\n", "an HDF5 file", _PANDAS.format('read_hdf("x.h5")')),
    (rb"FEA1", "a Feather file of version 1", _PANDAS.format('read_feather("x.feather")')),
    (rb"SQLite format 3", "an SQLite database", 'Run: sqlite3 -csv -header x.db "select * from t" > x.csv'),
    (rb".{257}ustar(\x0000|  \0)", "a tar archive", "Unpack it (tar -xf x.tar), and name the folder of CSV files."),
)


def refuse_printed_tibble(name: str, text: bytes) -> None:
    """Raise an error if a text begins as R prints a tibble, even under the mark that knitr or reprex adds."""
    if re.match(rb"(>.*\n)?(#[#>] )?# A tibble: ", text):
        raise DataError(
            f"{name} is a tibble as R prints it, which rounds the numbers and may leave out rows\n{_R.format('fits')}"
        )


def refuse_foreign(name: str, head: bytes) -> None:
    """Raise an error that says how to export CSV, if a file's first bytes are those of a format that is not read."""
    for magic, what, fix in _FOREIGN:
        if re.match(magic, head, re.DOTALL):
            raise DataError(f"{name} is {what}; votemerge does not read those\n{fix}")
