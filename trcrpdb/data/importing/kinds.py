"""What kind of file this is, by its bytes and never by its name."""

import json
import os
import re
from enum import Enum, auto

from ...errors import DataError
from .options import ImportOptions
from .text import opened

_HEAD_BYTES, _CHUNK_BYTES = 4096, 1 << 20
# A gzip file may unpack to any size, but past the first of these only by the second's factor.
_FREE_BYTES, _MOST_RATIO = 256 << 20, 200
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19\x1c\x1d]")
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{\]"]|-?[0-9.]+\s*,))')
_AS_CSV = "Save its table as CSV or as a workbook."
_UNPACK = "Unpack it, and import the file inside."
_WITH_PANDAS = "Read it with pandas, and pass the frame to load."
_OTHERS = [
    (rb"%PDF-", "a PDF document", _AS_CSV),
    (rb"\{\\rtf", "a document in rich text", _AS_CSV),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP", "a picture", _AS_CSV),
    (rb"SQLite format 3\0", "an SQLite database", "ATTACH it, and use its tables as they are."),
    (rb".{8}DUCK.\0", "a DuckDB database", "Copy its table to a Parquet file."),
    (rb"BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|\x1f\x8b", "a compressed file", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar(\0|  \0)", "an archive", _UNPACK),
    (rb"ARROW1\0", "an Arrow or Feather file", _WITH_PANDAS),
    (rb"\x89HDF|CDF[\x01\x02]", "an HDF5 or NetCDF file", _WITH_PANDAS),
    (rb"\x93NUMPY|\x80[\x02-\x05]", "a saved Python object", _WITH_PANDAS),
    (rb"<stata_dta>|\$FL[23]@|\0{12}\xc2\xea\x81", "a Stata, SPSS or SAS file", _WITH_PANDAS),
    (
        rb"version https://git-lfs",
        "a Git LFS pointer",
        "Fetch the file that it stands for with git lfs pull.",
    ),
]
_MARKUP = [
    (
        r"(?is)\s*(<\?xml.*?>\s*|<!--.*?-->\s*)?<(!doctype html|html|head|body|table)[\s>]",
        "a web page",
        f"If it was to be a download, fetch it again. {_AS_CSV}",
    ),
    (r"\s*<\?xml\s", "an XML document", _AS_CSV),
]

_WRAPPED = re.compile(r"(?:\s*(?:```|//|#).*\n)+")


class FileKind(Enum):
    DELIMITED = auto()
    JSON = auto()
    PARQUET = auto()
    WORKBOOK = auto()


def kind_of_file(path: str, options: ImportOptions) -> FileKind:
    """Raises DataError for one that is not a table."""
    with opened(path) as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(b"PAR1"):
        return FileKind.PARQUET
    _check_ratio(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0")):
        return FileKind.WORKBOOK
    for pattern, what, cure in _OTHERS:
        if re.match(pattern, head, re.DOTALL):
            raise not_a_table(path, what, cure)
    if options.delimiter:
        return FileKind.DELIMITED
    text = head.decode(json.detect_encoding(head), "replace")
    for markup, what, cure in _MARKUP:
        if re.match(markup, text):
            raise not_a_table(path, what, cure)
    # A file that was cut short is often padded with NULs.
    if len(_CONTROLS.findall(text.rstrip("\0"))) > len(text) / 20 + 2 and not options.encoding:
        raise not_a_table(path, "a binary file", f"If it is text, give its ENCODING. {_AS_CSV}")
    if (wrapped := _WRAPPED.match(text)) and _JSON.match(text, wrapped.end()):
        raise not_a_table(path, "JSON under a comment or a code fence", "Delete those lines.")
    return FileKind.JSON if _JSON.match(text) else FileKind.DELIMITED


def not_a_table(path: str, what: str, cure: str) -> DataError:
    return DataError(f"{path} looks like {what}, and not like a table. {cure}")


def _check_ratio(path: str) -> None:
    most = max(_FREE_BYTES, _MOST_RATIO * os.path.getsize(path))
    with opened(path) as file:
        if not hasattr(file, "fileobj"):  # It is not gzipped.
            return
        while file.read(_CHUNK_BYTES):
            if file.tell() > most:
                raise DataError(
                    f"{path} unpacks to over {_FREE_BYTES >> 20} MB, and to over {_MOST_RATIO} "
                    "times its size. If you trust it, unpack it first."
                )
