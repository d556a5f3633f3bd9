"""Text from bytes, in whatever encoding an editor, a spreadsheet or an EEG machine used."""

import codecs
import re
from pathlib import Path

from spikemesh._eeg.limits import MAX_TABLE_MB
from spikemesh._errors import SpikemeshError

_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")


def decode(data: bytes) -> str:
    """UTF-8 if it is valid, else Windows' superset of Latin-1."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def read_text(path: Path) -> str:
    """A text file, with `\\n` ending its lines and no byte-order mark."""
    data = read_small(path)
    encoding = next((name for mark, name in _MARKED if data.startswith(mark)), None)
    even, odd = (data[first:400:2].count(0) for first in (0, 1))
    if encoding is None and max(even, odd) > len(data[:400]) // 4 > 2 * min(even, odd):
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    text = data.decode(encoding, errors="replace") if encoding else decode(data)
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise SpikemeshError(f"{path.name} is not a text file. Save it as plain text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_small(path: Path, first: int = MAX_TABLE_MB * 10**6 + 1) -> bytes:
    """The bytes, or the `first` of them, of a file that a person or a spreadsheet wrote."""
    try:
        if path.exists() and not path.is_file():
            raise SpikemeshError(f"{path} is a folder, a pipe or a device. Give an ordinary file.")
        with path.open("rb") as file:
            data = file.read(min(first, path.stat().st_size))
    except OSError as error:
        raise SpikemeshError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(data) > MAX_TABLE_MB * 10**6:
        raise SpikemeshError(
            f"{path.name} is larger than {MAX_TABLE_MB} MB, the limit for a table or a text "
            "file. Check that it is the right file, or split it."
        )
    return data


def one_line(text: str) -> str:
    """Text that is safe in a terminal, a table's cell or a header: no control characters."""
    return _CONTROL.sub(" ", text).strip()
