"""The numbers that go with a gain map, in both forms: Adobe's XMP and ISO 21496-1."""

import struct
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np

from ..image import Floats
from . import segments as jfif
from .contents import DamagedError

XMP_LABEL = b"http://ns.adobe.com/xap/1.0/\0"
ISO_LABEL = b"urn:iso:std:iso:ts:21496:-1\0"
HDRGM = "http://ns.adobe.com/hdr-gain-map/1.0/"
_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_CONTAINER = "http://ns.google.com/photos/1.0/container/"
_ISO_VERSIONS = bytes(4)
_THREE_CHANNELS, _BASE_COLOURS, _ONE_DENOMINATOR, _BASE_IS_HDR = 0x80, 0x40, 0x08, 0x04
_DENOMINATOR = 2**16
"""Numbers are multiples of its inverse, so that both forms hold them exactly."""
_XMP_DEFAULTS = {
    "GainMapMin": "0",
    "GainMapMax": "nan",
    "Gamma": "1",
    "OffsetSDR": "0.015625",
    "OffsetHDR": "0.015625",
}


@dataclass(frozen=True, eq=False)
class GainCurve:
    """How a map's codes turn the base picture into the other one. Each is per channel."""

    min_stops: Floats
    max_stops: Floats
    gamma: Floats
    base_offset: Floats
    other_offset: Floats


def representable(value: float) -> float:
    """The nearest number that the metadata holds."""
    return round(value * _DENOMINATOR) / _DENOMINATOR


def primary_segments(map_bytes: int) -> bytes:
    """What the base picture says: that a gain map of so many bytes follows it."""
    items = "".join(
        f'<rdf:li rdf:parseType="Resource"><Container:Item Item:Mime="image/jpeg" {item}/></rdf:li>'
        for item in (
            'Item:Semantic="Primary"',
            f'Item:Semantic="GainMap" Item:Length="{map_bytes}"',
        )
    )
    xmp = _xmp(
        f'xmlns:Container="{_CONTAINER}" xmlns:Item="{_CONTAINER}item/"',
        f"<Container:Directory><rdf:Seq>{items}</rdf:Seq></Container:Directory>",
    )
    return xmp + jfif.segment(jfif.APP2, ISO_LABEL + _ISO_VERSIONS)


def map_segments(min_stops: float, max_stops: float, offset: float, headroom_stops: float) -> bytes:
    """What the map says: one linear curve for all channels, in full from that headroom on."""
    values = {
        "HDRCapacityMin": 0.0,
        "HDRCapacityMax": headroom_stops,
        "GainMapMin": min_stops,
        "GainMapMax": max_stops,
        "Gamma": 1.0,
        "OffsetSDR": offset,
        "OffsetHDR": offset,
    }
    attributes = " ".join(f'hdrgm:{name}="{value:.8f}"' for name, value in values.items())
    iso = ISO_LABEL + _ISO_VERSIONS + bytes([_BASE_COLOURS])
    iso += b"".join(
        struct.pack(">iI", round(v * _DENOMINATOR), _DENOMINATOR) for v in values.values()
    )
    return _xmp(f'{attributes} hdrgm:BaseRenditionIsHDR="False"') + jfif.segment(jfif.APP2, iso)


def read_curve(gain_map: bytes) -> GainCurve | None:
    """The curve in a map's header, if it has one. The ISO form comes first."""
    if iso := next(jfif.labelled(gain_map, jfif.APP2, ISO_LABEL), None):
        return _checked(_from_iso(iso.body))
    for xmp in jfif.labelled(gain_map, jfif.APP1, XMP_LABEL):
        if HDRGM.encode() in xmp.body:
            return _checked(_from_xmp(xmp.body))
    return None


def _xmp(attributes: str, children: str = "") -> bytes:
    packet = (
        f'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="{_RDF}">'
        f'<rdf:Description rdf:about="" xmlns:hdrgm="{HDRGM}" {attributes} hdrgm:Version="1.0">'
        f"{children}</rdf:Description></rdf:RDF></x:xmpmeta>"
    )
    return jfif.segment(jfif.APP1, XMP_LABEL + packet.encode())


def _from_iso(body: bytes) -> list[list[float]]:
    needed_version, _, flags = struct.unpack_from(">HHB", body)
    if needed_version:
        raise DamagedError(f"its gain map needs version {needed_version} of ISO 21496-1")
    count = 2 + 5 * (3 if flags & _THREE_CHANNELS else 1)
    if flags & _ONE_DENOMINATOR:
        denominator, *numerators = struct.unpack_from(f">I{count}i", body, 5)
        numbers = [numerator / denominator for numerator in numerators]
    else:
        numbers = [
            top / bottom for top, bottom in struct.iter_unpack(">iI", body[5 : 5 + 8 * count])
        ]
    if len(numbers) < count:
        raise DamagedError("its gain map's metadata ends early")
    if flags & _BASE_IS_HDR or numbers[0] > numbers[1]:
        raise DamagedError("its base picture claims to be the HDR one")
    return [numbers[2 + field :: 5] for field in range(5)]


def _from_xmp(body: bytes) -> list[list[float]]:
    if b"<!DOCTYPE" in body:
        raise DamagedError("its XMP declares a document type")
    texts: dict[str, list[str]] = {}
    for element in ElementTree.fromstring(body.strip(b"\0 \r\n")).iter():
        texts |= {name: [value] for name, value in element.attrib.items()}
        texts[element.tag] = "".join(f"{text} " for text in element.itertext()).split()
    if texts.get(f"{{{HDRGM}}}BaseRenditionIsHDR") == ["True"]:
        raise DamagedError("its base picture claims to be the HDR one")
    values = [texts.get(f"{{{HDRGM}}}{name}", [value]) for name, value in _XMP_DEFAULTS.items()]
    return [[float(text) for text in channels] for channels in values]


def _checked(fields: list[list[float]]) -> GainCurve:
    numbers = np.array([np.broadcast_to(np.array(field, float), 3) for field in fields])
    if not (np.abs(numbers) <= 100).all() or numbers[2].min() < 0.01:
        raise DamagedError("its gain map's range is missing or absurd")
    return GainCurve(*numbers.astype(np.float32))
