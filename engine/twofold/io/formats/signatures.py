"""Tell a file's format from its first bytes. Names are often wrong, so they are not used."""

import re

from twofold.notices import InputError

CATALOGUE = bytes(12) + b"\xc2\xea\x81\x63"
# With no mark of its own, it begins with the versions of the format and of R.
_R_AS_TEXT = re.compile(rb"(RDA[23]\r?\n)?A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n")
_KINDS: dict[str, tuple[bytes, ...]] = {
    "zip": (b"PK\x03\x04", b"PK\x05\x06"),
    "gzip": (b"\x1f\x8b",),
    "bzip2": tuple(b"BZh%d1AY" % level for level in range(1, 10)),
    "xz": (b"\xfd7zXZ",),
    "xls": (b"\xd0\xcf\x11\xe0",),
    "sav": (b"$FL2", b"$FL3"),
    "por": (b"\xc1\xe2\xc3\xc9\xc9@\xe2\xd7\xe2\xe2", b"ASCII SPSS PORT FILE"),  # EBCDIC or not.
    "dta": (
        b"<stata_dta>",
        *(bytes([release, order, 1]) for release in range(102, 116) for order in (1, 2)),
    ),
    "xport": (b"HEADER RECORD*******",),
    "sas7bdat": (bytes(12) + b"\xc2\xea\x81\x60",),
    "parquet": (b"PAR1\x15", b"PAR1\x19"),
    "r": (b"RDX2\n", b"RDX3\n", b"X\n\0\0"),
}
_UNREAD: dict[str, tuple[bytes, ...]] = {
    "a 7z, RAR or Zstandard archive": (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd"),
    "an Arrow or Feather file": (b"ARROW1\0", b"FEA1\0"),
    "a SAS CPORT file": (b"**COMPRESSED**",),
    "an R file that was not saved in the standard way": (
        *(b"RD%c%d\n" % (form, version) for form in b"AB" for version in (2, 3)),
        b"B\n\x02\0",
        b"B\n\x03\0",
    ),
    "a PDF document": (b"%PDF-",),
    "a web page or XML": (b"<?xml", b"<!DOCTYPE", b"<!doctype", b"<html"),
    "JSON": (b'{"', b"[{", b"{\n", b"[\n", b"{\r\n", b"[\r\n"),
}


def kind_of(data: bytes, name: str) -> str:
    """A key of `_KINDS`, or "text". Formats that cannot be read are refused here."""
    if data.startswith(b"ENCRYPTEDSAV", 8) or data.startswith(b"PARE\x15"):
        raise locked(name)
    for kind, signatures in _KINDS.items():
        if data.startswith(signatures):
            if kind == "xls" and "EncryptedPackage".encode("utf-16-le") in data:
                raise locked(name)
            return kind
    if data.startswith(b"ASCII SPSS PORT FILE", 40):
        return "por"
    if data.startswith((b"ustar\0", b"ustar  \0"), 257):
        raise unsupported(name, "a tar archive")
    if _R_AS_TEXT.match(data):
        cause = f"{name} is an R file that was saved as text, with ascii = TRUE."
        remedy = "Save it again in R without that, as in saveRDS(data, file)."
        raise InputError("unsupported_format", cause, remedy, file=name)
    if data.startswith(CATALOGUE) or re.match(
        rb"\s*(infi(le|x)\s+)?dictionary\b[^\n,;]*\s*\{", data
    ):
        cause = f"{name} describes a data file, and holds no data itself."
        remedy = "Load the data file, and give this one as its reading option “dictionary”."
        raise InputError("unsupported_format", cause, remedy, file=name)
    start = data[:100].removeprefix(b"\xef\xbb\xbf")
    for description, signatures in _UNREAD.items():
        if start.startswith(signatures):
            raise unsupported(name, description)
    return "text"


def unsupported(name: str, description: str) -> InputError:
    return InputError(
        "unsupported_format",
        f"{name} is {description}, which Twofold does not read.",
        "Save the table as a CSV file and load that.",
        file=name,
    )


def locked(name: str) -> InputError:
    return InputError(
        "password_protected",
        f"{name} is protected by a password.",
        "Save a copy without the password and load that.",
        file=name,
    )


def damaged(name: str, detail: object) -> InputError:
    reason = " ".join(str(detail).split())[:120].rstrip(".")
    return InputError(
        "damaged_file",
        f"{name} is damaged, cut short or in a form that Twofold cannot read"
        + (f" ({reason})." if reason else "."),
        "Save or download it again, or save the table as a CSV file.",
        file=name,
    )
