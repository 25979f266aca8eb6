"""A position into the Exif (CIPA DC-008, 4.6.6) and XMP of a JPEG, TIFF or DNG file.

New directories are appended to the TIFF structure, and no byte of the old one moves. Libraries for Exif lay it out
anew, which breaks the offsets inside the makers' notes.
"""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

SIGNATURE = b"ASCII\0\0\0ppprtk"
"""Our GPSProcessingMethod, by which a copy is told from an original."""
_EXIF, _XMP = b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0"
_APP0, _APP1, _START_OF_SCAN, _END_OF_IMAGE = 0xE0, 0xE1, 0xDA, 0xD9
_EMPTY_TIFF = b"II*\0" + struct.pack("<IHI", 8, 0, 0)
_BYTE, _ASCII, _LONG, _RATIONAL, _UNDEFINED = 1, 2, 4, 5, 7
_GPS_DIRECTORY, _XMP_PACKET, _HORIZONTAL_ERROR = 0x8825, 700, 31
_ENTRY_BYTES = 12


class Geotag(NamedTuple):
    latitude_deg: float
    longitude_deg: float
    height_m: float
    sigma_enu_m: tuple[float, float, float] | None
    datum: str


def with_geotag(image: bytes, tag: Geotag) -> bytes:
    """Raises ValueError, with the cause, for a file that cannot take it."""
    try:
        return _tagged_jpeg(image, tag) if image.startswith(b"\xff\xd8") else _tagged_tiff(image, tag)
    except (struct.error, IndexError):
        raise ValueError("its metadata is damaged") from None


def _tagged_jpeg(image: bytes, tag: Geotag) -> bytes:
    segments = list(_segments(image))
    rest = image[2 + sum(4 + len(body) for _, body in segments) :]
    if not any(marker == _APP1 and body.startswith(_EXIF) for marker, body in segments):
        segments.insert(int(bool(segments) and segments[0][0] == _APP0), (_APP1, _EXIF + _EMPTY_TIFF))
    pieces = [image[:2]]
    for marker, body in segments:
        if marker == _APP1 and body.startswith(_EXIF):
            body = _EXIF + _tagged_tiff(body[len(_EXIF) :], tag)
        elif marker == _APP1 and body.startswith(_XMP):
            body = _tagged_xmp(body, tag)
        if len(body) + 2 > 0xFFFF:
            raise ValueError("its metadata has no room left")
        pieces += [struct.pack(">BBH", 0xFF, marker, len(body) + 2), body]
    return b"".join([*pieces, rest])


def _segments(image: bytes) -> Iterator[tuple[int, bytes]]:
    """Those before the picture, with their markers."""
    at = 2
    while image[at] == 0xFF and image[at + 1] not in (_START_OF_SCAN, _END_OF_IMAGE, 0xFF):
        (size,) = struct.unpack_from(">H", image, at + 2)
        if size < 2:
            raise IndexError
        yield image[at + 1], image[at + 4 : at + 2 + size]
        at += 2 + size


class _Tiff:
    """A structure that grows at its end. A directory is a dict of its entries' 12 bytes, by tag."""

    def __init__(self, data: bytes) -> None:
        if data[:4] not in (b"II*\0", b"MM\0*"):
            raise ValueError("it is no JPEG, TIFF or DNG file")
        self.data, self.order = bytearray(data), "<" if data.startswith(b"II") else ">"

    def number(self, code: str, at: int) -> int:
        return int(struct.unpack_from(self.order + code, self.data, at)[0])

    def directory(self, at: int) -> tuple[dict[int, bytes], int]:
        """With the offset of the next one."""
        end = at + 2 + _ENTRY_BYTES * self.number("H", at)
        starts = range(at + 2, end, _ENTRY_BYTES)
        entries = {self.number("H", start): bytes(self.data[start : start + _ENTRY_BYTES]) for start in starts}
        return entries, self.number("I", end)

    def count_and_offset(self, entry: bytes) -> tuple[int, ...]:
        return struct.unpack(self.order + "4xII", entry)

    def append(self, data: bytes) -> int:
        self.data += bytes(len(self.data) % 2)
        self.data += data
        return len(self.data) - len(data)

    def entry(self, tag: int, kind: int, value: bytes) -> bytes:
        count = len(value) // {_LONG: 4, _RATIONAL: 8}.get(kind, 1)
        field = value.ljust(4, b"\0") if len(value) <= 4 else self.longs(self.append(value))
        return struct.pack(self.order + "HHI", tag, kind, count) + field

    def append_directory(self, entries: dict[int, bytes], following: int) -> int:
        count = struct.pack(self.order + "H", len(entries))
        return self.append(b"".join([count, *(entries[tag] for tag in sorted(entries)), self.longs(following)]))

    def longs(self, *values: int) -> bytes:
        return struct.pack(f"{self.order}{len(values)}I", *values)


def _tagged_tiff(data: bytes, tag: Geotag) -> bytes:
    tiff = _Tiff(data)
    first, following = tiff.directory(tiff.number("I", 4))
    gps = tiff.directory(tiff.count_and_offset(first[_GPS_DIRECTORY])[1])[0] if _GPS_DIRECTORY in first else {}
    gps.pop(_HORIZONTAL_ERROR, None)
    gps |= {number: tiff.entry(number, *field) for number, field in _gps_fields(tiff, tag).items()}
    first[_GPS_DIRECTORY] = tiff.entry(_GPS_DIRECTORY, _LONG, tiff.longs(tiff.append_directory(gps, 0)))
    if _XMP_PACKET in first:
        size, at = tiff.count_and_offset(first[_XMP_PACKET])
        packet = _tagged_xmp(data[at : at + size], tag)
        if packet != data[at : at + size]:
            tiff.data[at : at + size] = b" " * size  # some programs search the bytes for the first packet
            first[_XMP_PACKET] = tiff.entry(_XMP_PACKET, _BYTE, packet)
    tiff.data[4:8] = tiff.longs(tiff.append_directory(first, following))
    return bytes(tiff.data)


def _gps_fields(tiff: _Tiff, tag: Geotag) -> dict[int, tuple[int, bytes]]:
    def angle(degrees: float) -> tuple[int, bytes]:
        minutes, microseconds = divmod(round(abs(degrees) * 3600e6), 60_000_000)
        return _RATIONAL, tiff.longs(minutes // 60, 1, minutes % 60, 1, microseconds, 1_000_000)

    def length(metres: float) -> tuple[int, bytes]:
        return _RATIONAL, tiff.longs(round(min(abs(metres), 4e5) * 1e4), 10_000)

    fields = {
        0: (_BYTE, bytes([2, 3, 0, 0])),
        1: (_ASCII, b"S\0" if tag.latitude_deg < 0 else b"N\0"),
        2: angle(tag.latitude_deg),
        3: (_ASCII, b"W\0" if tag.longitude_deg < 0 else b"E\0"),
        4: angle(tag.longitude_deg),
        5: (_BYTE, bytes([int(tag.height_m < 0)])),
        6: length(tag.height_m),
        18: (_ASCII, tag.datum.encode("ascii", "replace") + b"\0"),
        27: (_UNDEFINED, SIGNATURE),
    }
    return fields | ({_HORIZONTAL_ERROR: length(max(tag.sigma_enu_m[:2]))} if tag.sigma_enu_m else {})


def _tagged_xmp(packet: bytes, tag: Geotag) -> bytes:
    """A drone repeats its position and accuracy there, and photogrammetry programs prefer them to Exif's."""
    values = {
        "drone-dji:(?:Gps)?Latitude": f"{tag.latitude_deg:+.9f}",
        "drone-dji:(?:Gps)?Longt?itude": f"{tag.longitude_deg:+.9f}",  # some of DJI's cameras misspell it
        "drone-dji:AbsoluteAltitude": f"{tag.height_m:+.4f}",
    }
    if tag.sigma_enu_m:
        east_m, north_m, up_m = tag.sigma_enu_m
        sigmas_m = {"drone-dji:RtkStdLon": east_m, "drone-dji:RtkStdLat": north_m, "drone-dji:RtkStdHgt": up_m}
        sigmas_m |= {"Camera:GPSXYAccuracy": max(east_m, north_m), "Camera:GPSZAccuracy": up_m}
        values |= {name: f"{sigma_m:.4f}" for name, sigma_m in sigmas_m.items()}
    for name, value in values.items():
        pattern = rf"""(\s{name}=["']|<{name}>)[^"'<]*"""
        packet = re.sub(pattern.encode(), rb"\g<1>" + value.encode(), packet)
    return packet
