"""Every format that is read. The first bytes tell which it is, and its module is imported only then."""

import re
from importlib import import_module
from typing import Any

from votemerge.errors import DataError
from votemerge.tables.files.decoding import Text
from votemerge.tables.files.raw_bytes import Origin
from votemerge.tables.files.source import Input, Opening

_ZIP = rb"PK\x03\x04|PK\x05\x06"
# The first bytes, and a function in this package: (origin, opening) → sources.
_BINARY = (
    (rb"PAR1", "parquet.open_parquet"),
    (rb"ARROW1", "arrow.open_arrow"),
    (rb"\xff\xff\xff\xff", "arrow.open_arrow_stream"),
    (rb"\xd0\xcf\x11\xe0", "workbook.open_workbook"),
)
# The same for text, once it is decoded: (text, opening) → sources.
_TEXT = (
    (rb'(\[\s*)?\{\s*"|\[\s*\]\s*$', "json_text.open_json"),
    (rb'((#|//|```).*\n\s*)+\{\s*"', "json_text.open_json"),  # under a comment, which is then named as the fault
    (rb"", "delimited.open_delimited"),
)
_R = 'In R: write.csv({}, "x.csv", row.names = FALSE)'
_PANDAS = 'In Python: pandas.{}.to_csv("x.csv")'
# Formats that are not read: the first bytes, what it is, and how to export CSV. A pickle is never loaded.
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


def open_content(origin: Origin, opening: Opening) -> list[Input]:
    """Return the tables in one input: several if it is a zip, or binary files that were joined, and otherwise one."""
    head = origin.head(512)
    if re.match(_ZIP, head):
        return _function("archive.open_zip")(origin, opening)
    for magic, opener in _BINARY:
        if re.match(magic, head):
            return [*map(Input, _function(opener)(origin, opening))]
    _refuse_foreign(origin.name, head)
    text = Text(origin, opening.options.encoding)
    _refuse_printed_tibble(origin.name, text.first_bytes)
    opener = next(opener for start, opener in _TEXT if re.match(start, text.first_bytes))
    return [*map(Input, _function(opener)(text, opening))]


def _function(name: str) -> Any:
    module, function = name.split(".")
    return getattr(import_module(f"votemerge.tables.files.formats.{module}"), function)


def _refuse_printed_tibble(name: str, text: bytes) -> None:
    """Raise an error if a text begins as R prints a tibble, even under the mark that knitr or reprex adds."""
    if re.match(rb"(>.*\n)?(#[#>] )?# A tibble: ", text):
        raise DataError(
            f"{name} is a tibble as R prints it, which rounds the numbers and may leave out rows\n{_R.format('fits')}"
        )


def _refuse_foreign(name: str, head: bytes) -> None:
    """Raise an error that says how to export CSV, if a file's first bytes are those of a format that is not read."""
    for magic, what, fix in _FOREIGN:
        if re.match(magic, head, re.DOTALL):
            raise DataError(f"{name} is {what}; votemerge does not read those\n{fix}")
