"""Headers are read alone, from every container. ExifTool vouches for the files that we build."""

import io
import json
import random
import shutil
import struct
import subprocess
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from bracketd.config.errors import InputError
from bracketd.pipeline.decode import exif
from bracketd.pipeline.decode.header import read_header
from bracketd.pipeline.io import ifd

FIRST = {271: ifd.text("Maker"), 272: ifd.text("Body")}
BASIC = {33434: ifd.rationals(1 / 250), 33437: ifd.rationals(5.6)}
BASIC |= {36867: ifd.text("2026:06:21 23:59:58")}
DETAILS = BASIC | {34855: ifd.shorts(400), 37521: ifd.text("04"), 42033: ifd.text("0815")}
BULK = bytes(300_000)


def tiff(tags, magic=b"II*\0"):
    return magic + ifd.header()[4:] + ifd.pack(tags)


def picture(kind="JPEG"):
    file = io.BytesIO()
    Image.new("RGB", (8, 8)).save(file, kind, exif=b"Exif\0\0" + tiff(FIRST | {34665: DETAILS}))
    return file.getvalue()


def box(name, body):
    return struct.pack(">I4s", len(body) + 8, name) + body


def cr3():
    canon = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")
    parts = box(b"CNCV", b"CanonCR3_001/00.09.00/00.00.00") + box(b"CMT1", tiff(FIRST))
    parts += box(b"CMT2", tiff(DETAILS)) + box(b"CMT4", tiff({1: ifd.text("N")}))
    movie = box(b"moov", box(b"uuid", canon + parts))
    return box(b"ftyp", b"crx \0\0\0\1crx isom") + movie + box(b"mdat", BULK)


def raf():
    start = b"FUJIFILMCCD-RAW 0201FF129502Body".ljust(60, b"\0") + b"0100".ljust(24, b"\0")
    return (start + struct.pack(">II", 148, len(picture()))).ljust(148, b"\0") + picture() + BULK


def rw2():
    signature = bytes.fromhex("88e774d8f8251d4d947a6e77822b5d6a")
    tags = FIRST | {0x17: ifd.shorts(400), 0x2E: ifd.undefined(picture() + BULK), 34665: BASIC}
    return b"IIU\0" + struct.pack("<I", 24) + signature + ifd.pack(tags, 24)


NOTES = {34665: DETAILS | {37500: ifd.undefined(BULK)}}
CONTAINERS = {
    "cr3": ("raw", cr3),
    "raf": ("raw", raf),
    "rw2": ("raw", rw2),
    "orf": ("raw", lambda: tiff(FIRST | NOTES, b"IIRO")),
    "nef": (
        "raw",
        lambda: tiff(FIRST | NOTES | {262: ifd.shorts(2), 330: {262: ifd.shorts(32803)}}),
    ),
    "tif": ("tiff", lambda: tiff(FIRST | NOTES | {262: ifd.shorts(2)})),
    "jpg": ("jpeg", lambda: picture() + BULK),
    "png": ("png", lambda: picture("PNG")),
}


@pytest.mark.parametrize("suffix", CONTAINERS)
def test_a_few_kilobytes_tell_all_whatever_the_name(suffix, tmp_path):
    kind, build = CONTAINERS[suffix]
    (path := tmp_path / "frame.bin").write_bytes(build())
    counts = Path("/proc/self/io")
    before = int(counts.read_text().split()[1]) if counts.exists() else None
    header = read_header(path)
    assert before is None or int(counts.read_text().split()[1]) - before < 50_000
    tags = header.metadata
    assert (header.kind, header.serial, tags.model) == (kind, "0815", "Body")
    assert (tags.shutter_s, tags.f_number, tags.iso) == (1 / 250, 5.6, 400)
    assert tags.taken_at == datetime(2026, 6, 21, 23, 59, 58, 40_000)


@pytest.mark.skipif(not shutil.which("exiftool"), reason="exiftool is not installed")
def test_exiftool_reads_those_containers_alike(tmp_path):
    for suffix, (_, build) in CONTAINERS.items():
        (tmp_path / f"frame.{suffix}").write_bytes(build())
    output = subprocess.run(["exiftool", "-j", "-n", tmp_path], capture_output=True).stdout
    files = json.loads(output)
    assert len(files) == len(CONTAINERS)
    for tags in files:
        assert tags["FileTypeExtension"].lower() == tags["FileName"][-3:]
        assert (tags["ExposureTime"], tags["ISO"], tags["SubSecTimeOriginal"]) == (0.004, 400, "04")


def test_a_merge_gets_the_tags_of_a_cr3():
    tags = exif.metadata_from(exif.read_tags(cr3()))
    assert (tags.make, tags.model, tags.iso, tags.gps) == ("Maker", "Body", 400, {1: "N"})


@pytest.mark.parametrize("options", [{"byteorder": ">"}, {"bigtiff": True}])
def test_other_kinds_of_tiff(options, tmp_path):
    tags = [(33434, "2I", 1, (1, 60)), (306, "s", 0, "2026:01:02 03:04:05")]
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((4, 4), np.uint16), extratags=tags, **options)
    header = read_header(tmp_path / "a.tif")
    assert (header.kind, header.metadata.shutter_s) == ("tiff", 1 / 60)


def test_real_files_read_as_the_decoder_reads_them(shared_data):
    paths = [
        min(folder.glob("*.[jJt][pPi]*"), default=None) for folder in shared_data.glob("brackets/*")
    ]
    for path in [*filter(None, paths), *shared_data.glob("raw/*/*.dng")]:
        data = path.read_bytes()
        block = Image.open(path).info.get("exif", b"") if data[0] == 0xFF else data
        ours, theirs = read_header(path).metadata, exif.metadata_from(exif.read_tags(block))
        for name in ("model", "taken_at", "shutter_s", "f_number", "iso", "focal_length_mm"):
            assert getattr(ours, name) == getattr(theirs, name), (path, name)
    old = read_header(shared_data / "raw/canon-crw/CRW_0101.CRW")
    assert (old.kind, old.metadata.taken_at) == ("raw", datetime(2021, 4, 8, 14, 51, 12))


@pytest.mark.parametrize("suffix", CONTAINERS)
def test_damage_gives_a_header_or_an_error_of_ours(suffix, tmp_path):
    rng, whole = random.Random(0), CONTAINERS[suffix][1]()[:1500]
    for _ in range(150):
        data = bytearray(whole[: rng.choice((1500, rng.randint(1, 400)))])
        for _ in range(4):
            data[rng.randrange(min(len(data), 400))] = rng.choice((0, 255, rng.randrange(256)))
        (tmp_path / "frame").write_bytes(data)
        try:
            read_header(tmp_path / "frame")
        except InputError as error:
            assert "frame: its header is truncated or damaged" in str(error)
