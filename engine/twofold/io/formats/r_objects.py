"""Parse R's serialised objects, and look inside them. No R code is run."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType
from rdata.parser._xdr import ParserXDR

from twofold.io import limits


class _LimitedParser(ParserXDR):
    """Refuses a long vector before building it. A few bytes can stand for 1:2000000000."""

    def __init__(self, data: memoryview, name: str) -> None:
        builders = dict(DEFAULT_ALTREP_MAP)
        for compact in (b"compact_intseq", b"compact_realseq"):
            builders[compact] = partial(self._sequence, builders[compact])
        builders[b"deferred_string"] = _numbers_as_text
        builders[b"wrap_list"] = builders[b"wrap_real"]
        super().__init__(data, expand_altrep=True, altrep_constructor_dict=builders)
        self.name, self.cells = name, 0

    def parse_int(self) -> int:
        # Called twice for each text, and several times faster than the library's.
        if len(word := self.file.read(4)) < 4:
            raise EOFError
        return int.from_bytes(word, "big", signed=True)

    def _parse_vector_value(self, *context: Any) -> list[RObject]:
        length = self.parse_int()
        self._count(length)
        return [self.parse_R_object(*context) for _ in range(length)]

    def _sequence(self, build: Any, state: RObject) -> Any:
        self._count(int(state.value[0]))
        return build(state)

    def _count(self, length: int) -> None:
        limits.check_rows(self.name, length)
        self.cells += length
        limits.check_cells(self.name, self.cells)


def _numbers_as_text(state: RObject) -> tuple[Any, list[RObject]]:
    """R saves as.character(x) as x. The library alone would spell out its missing values."""
    source = state.value[0]
    numbers: np.ndarray = np.ma.filled(np.ma.asarray(source.value, float), np.nan)
    source.value = np.array([float(f"{number:.15g}") for number in numbers])
    info, texts = DEFAULT_ALTREP_MAP[b"deferred_string"](state)
    for row in np.flatnonzero(np.isnan(numbers)):
        texts[row].value = None
    return info, texts


def parse_objects(data: bytes, name: str) -> tuple[dict[str, RObject], str | None]:
    """The file's objects by name, which for an rds file is "", and its stated encoding."""
    is_workspace = data.startswith(b"RDX")
    parser = _LimitedParser(memoryview(data)[data.index(b"X\n") + 2 :], name)
    parsed = parser.parse_all()
    parser.check_complete()
    objects = dict(_pairs(parsed.object)) if is_workspace else {"": parsed.object}
    return objects, parsed.extra.encoding


def attributes(item: RObject) -> dict[str, RObject]:
    return dict(_pairs(item.attributes))


def texts(item: RObject | None, encoding: str) -> list[Any]:
    """A character vector, with None for NA. Anything else gives nothing."""
    if item is None or item.info.type != RObjectType.STR:
        return []
    return [_decode(text, encoding) for text in item.value]


def _decode(text: RObject, encoding: str) -> str | None:
    if text.value is None:
        return None
    if text.info.gp & CharFlags.LATIN1:
        return str(text.value, "cp1252", errors="replace")
    return str(text.value, "utf-8" if text.info.gp & CharFlags.UTF8 else encoding)


def _pairs(node: RObject | None) -> Iterator[tuple[str, RObject]]:
    while node is not None and node.info.type == RObjectType.LIST:
        symbol = node.tag.referenced_object or node.tag
        value, node = node.value
        yield symbol.value.value.decode(errors="replace"), value
