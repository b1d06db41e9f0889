"""Turn a text file's bytes into UTF-8 with plain line ends."""

import codecs
import re
from itertools import islice

from twofold.io.journal import Journal, excerpt

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1259)), "cp932", "gb18030", "cp949", "cp950"]
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19]")
_BEYOND_ASCII = re.compile(rb"[\x80-\xff]+")
_SAMPLE_BYTES = 2**16


def to_utf8(data: bytes, encoding: str | None, journal: Journal) -> tuple[bytes, str]:
    """The text as UTF-8 with a line feed ending each line, and the encoding it was in."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    if known:
        text = _recode(data, known, journal)
        _refuse_binary(text, journal)
        if known != encoding:
            label = "UTF-8 with a byte-order mark" if known == "utf-8-sig" else known.upper()
            journal.note("encoding", f"the text is {label}.")
    else:
        _refuse_binary(data, journal)
        known = "utf-8" if _is_utf8(data) else _guess_code_page(data, journal)
        text = data if known == "utf-8" else _recode(data, known, journal)
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Ctrl-Z ends files written by old Windows programs.
    return text.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"), known


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:2000:2], data[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 4 and low.count(0) <= high.count(0) / 10:
            return encoding
    return None


def _refuse_binary(data: bytes, journal: Journal) -> None:
    sample = data[:_SAMPLE_BYTES]
    if b"\0" in data or len(_CONTROL_BYTES.findall(sample)) > len(sample) / 50:
        raise journal.error(
            "not_text",
            "there are bytes that are not text: the file is binary or damaged.",
            "Save the table as a CSV file again, or set the reading option “encoding”.",
        )


def _is_utf8(data: bytes) -> bool:
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _recode(data: bytes, encoding: str, journal: Journal) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)].decode(encoding, errors="replace")
        line = before.count("\n") + 1
        raise journal.error(
            "bad_encoding",
            f"line {line} is not valid {encoding} text.",
            "Set the reading option “encoding” to the file's encoding, or save it as UTF-8.",
        ) from None


def _guess_code_page(data: bytes, journal: Journal) -> str:
    runs = list(islice(_BEYOND_ASCII.finditer(data), 2000))
    if sum(_is_utf8(run[0]) for run in runs) >= len(runs) / 2:
        # Mostly UTF-8: a code page would garble the good part, so report the bad line.
        _recode(data, "utf-8", journal)
    starts = sorted({data.rfind(b"\n", 0, run.start()) + 1 for run in runs})
    lines = [data[start : start + 2000].splitlines()[0] for start in starts]
    sample = b"\n".join(lines)

    # Western text has its accents one or two at a time. Detectors often get it wrong when
    # given so little, so they are asked only about other scripts.
    encoding = "cp1252"
    scattered = sum(len(run[0]) <= 2 for run in runs) >= 0.8 * len(runs)
    if not scattered or "\ufffd" in sample.decode(encoding, errors="replace"):
        import charset_normalizer  # seldom needed

        best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else encoding

    first = runs[0].start()
    before = re.split(rb'[,;|\t"\r\n]', data[max(0, first - 20) : first])[-1]
    after = re.split(rb'[,;|\t"\r\n]', data[first : first + 40])[0]
    example = excerpt((before + after).decode(encoding, errors="replace"))
    journal.warn(
        "guessed_encoding",
        f"the text is not UTF-8 and was read as {encoding}, which gives “{example}” on line "
        f"{len(data[: first + 1].splitlines())}.",
        "If that looks wrong, set the reading option “encoding” (cp1250, cp1251, mac-roman…).",
    )
    return encoding
