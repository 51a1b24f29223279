"""From a file's bytes to its text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib

from qualreg.errors import QualregError, listing, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_WORD = re.compile(r"[^\s,;|\"]{0,20}[^\x00-\x7f][^\s,;|\"]{0,20}")


def decompress(raw: bytes) -> bytes:
    """Unpack gzip, bzip2, xz, or a zip archive of one file. Other bytes pass through."""
    try:
        if raw.startswith(b"\x1f\x8b"):
            return gzip.decompress(raw)
        if re.match(rb"BZh\d1AY&SY", raw):
            return bz2.decompress(raw)
        if raw.startswith(b"\xfd7zXZ"):
            return lzma.decompress(raw)
        if raw.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                names = [n for n in archive.namelist() if n[-1] != "/" and "__MACOSX" not in n]
                if len(names) != 1:
                    raise QualregError(
                        f"the archive holds {listing(names)}. Unpack the one you need."
                    )
                return archive.read(names[0])
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise QualregError(f"it cannot be unpacked ({error}). Copy or save it again.") from None
    return raw


def _declared(raw: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zeros of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(raw: bytes, encoding: str | None, name: str) -> str:
    """Return the text, with line ends as line feeds."""
    chosen = encoding or _declared(raw)
    guessed = False
    try:
        try:
            text = raw.decode(chosen or "utf-8")
        except UnicodeDecodeError:
            if chosen or re.search(r"[\xc0-\xff]", raw.decode("utf-8", "ignore")):
                raise  # part of it is UTF-8, so no one code page is right
            text = raw.decode("cp1252")
            guessed = True
    except LookupError:
        raise QualregError(f"encoding={encoding!r} is unknown. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if not chosen and b"\x00" in raw:
            raise _binary() from None
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise QualregError(
            f"line {line} is not valid {chosen or 'UTF-8 or Windows-1252'} text. Give the right "
            "encoding, such as encoding='cp1250', or save the file as UTF-8."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if control := _CONTROL.search(text):
        if len(_CONTROL.findall(text, 0, 1000)) > min(len(text), 1000) / 50:
            raise _binary()
        line = text.count("\n", 0, control.start()) + 1
        raise QualregError(f"line {line} has the control character {control[0]!r}. Delete it.")
    if guessed and (word := _WORD.search(text)):
        warn(
            f"{name} is not UTF-8, and was read as Windows-1252. If {word[0]!r} looks wrong, give "
            "the encoding."
        )
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def _binary() -> QualregError:
    return QualregError(
        "it is a binary file, not text. qualreg reads CSV, TSV, Excel, SPSS, Stata, SAS and "
        "Parquet: check the file's extension."
    )
