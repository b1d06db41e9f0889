"""Repack a workbook as Excel would. Other writers bend the zip format, or move the parts about."""

import io
import posixpath
import zipfile
from urllib.parse import unquote
from xml.etree import ElementTree

WORKBOOK, LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_USUAL_PLACES = {"sharedStrings": "xl/sharedStrings.xml", "styles": "xl/styles.xml"}
_NAMESPACE = "http://schemas.openxmlformats.org/package/2006/relationships"


def workbook_part(archive: zipfile.ZipFile) -> str | None:
    """Where the package says that its workbook is, if it has one."""
    stored = by_folded_name(archive)
    if "_rels/.rels" in stored:
        for link in ElementTree.fromstring(archive.read(stored["_rels/.rels"])):
            part = stored.get(_resolved("", link))
            if part and _role(link) == "officeDocument":
                with archive.open(part) as stream:
                    return part if b"spreadsheetml" in stream.read(2**12) else None
    return stored.get(WORKBOOK)


def in_usual_places(data: bytes) -> bytes:
    """The workbook with its parts where Excel puts them; the same bytes if they are there."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    stored, workbook = by_folded_name(archive), workbook_part(archive) or WORKBOOK
    folder, file = posixpath.split(_folded(workbook))
    links = ElementTree.fromstring(
        archive.read(stored[posixpath.join(folder, "_rels", f"{file}.rels")])
    )
    parts, is_usual = {WORKBOOK: workbook}, workbook == WORKBOOK
    for number, link in enumerate(links):
        role, part = _role(link), stored.get(_resolved(folder, link))
        if part and (role in _USUAL_PLACES or role.endswith("sheet")):
            place = _USUAL_PLACES.get(role, f"xl/{role}s/sheet{number}.xml")
            is_usual &= part == place or (
                role not in _USUAL_PLACES and part.startswith(f"xl/{role}s/")
            )
            parts[place] = part
            link.set("Target", place.removeprefix("xl/"))
    if is_usual:
        return data
    package = ElementTree.Element(f"{{{_NAMESPACE}}}Relationships")
    for link in ElementTree.fromstring(archive.read(stored["_rels/.rels"])):
        if _role(link) == "officeDocument":
            link.set("Target", WORKBOOK)
            package.append(link)
    contents = {place: archive.read(part) for place, part in parts.items()}
    return _zipped({**contents, LINKS: _written(links), "_rels/.rels": _written(package)})


def repacked(data: bytes) -> bytes:
    """The archive written again, so that each entry's two headers agree."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    return _zipped({name: archive.read(name) for name in archive.namelist()})


def _zipped(contents: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for name, content in contents.items():
            new.writestr(name, content)
    return buffer.getvalue()


def _written(links: ElementTree.Element) -> bytes:
    root = ElementTree.Element("Relationships", xmlns=_NAMESPACE)
    root.extend(ElementTree.Element("Relationship", link.attrib) for link in links)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def _role(link: ElementTree.Element) -> str:
    return link.get("Type", "").rpartition("/")[2]


def _resolved(folder: str, link: ElementTree.Element) -> str:
    target = _folded(unquote(link.get("Target", "")))
    return posixpath.normpath(posixpath.join("/", folder, target)).lstrip("/")


def _folded(part: str) -> str:
    return part.lower().replace("\\", "/")


def by_folded_name(archive: zipfile.ZipFile) -> dict[str, str]:
    return {_folded(part).lstrip("/"): part for part in archive.namelist()}
