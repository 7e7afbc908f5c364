"""Knowing an audio file by its first bytes."""

import re
from typing import NamedTuple

HEAD_BYTES = 8192  # enough for a few MPEG frames
MPEG_RATES = (44100, 48000, 32000)


class Kind(NamedTuple):
    name: str
    container: str | None = None
    """FFmpeg's name for it, where libsndfile cannot read it."""


WAV, MP3, AAC = Kind("WAV"), Kind("MP3"), Kind("AAC", "aac")
MP4, MATROSKA = Kind("MP4 or M4A", "mov"), Kind("WebM or Matroska", "matroska")
_SIGNATURES = {
    rb"(RIFF|RIFX|RF64)....WAVE": WAV,
    rb"riff\x2e\x91": Kind("W64"),
    rb"FORM....AIF": Kind("AIFF"),
    rb"fLaC": Kind("FLAC"),
    rb"OggS.{24}(\x7fFLAC|Speex|\x80theora|fishead)": Kind("Ogg", "ogg"),
    rb"OggS": Kind("Ogg"),
    rb"ID3[\2-\4]": MP3,
    rb"NIST_1A": Kind("SPHERE"),
    rb"\.snd": Kind("AU"),
    rb"caff.{24}(aac |opus|ima4|\.mp3)": Kind("CAF", "caf"),
    rb"caff": Kind("CAF"),
    rb"\0\0..ftyp(?!hei|avi|mif)|\0...(moov|mdat)|\0\0\0\x08wide": MP4,  # but not its pictures
    rb"\x1a\x45\xdf\xa3": MATROSKA,
    rb"\x30\x26\xb2\x75\x8e\x66": Kind("WMA", "asf"),
    rb"#!AMR": Kind("AMR", "amr"),
    rb"RIFF....AVI ": Kind("AVI", "avi"),
    rb"FLV\x01": Kind("FLV", "flv"),
    rb"wvpk": Kind("WavPack", "wv"),
    rb"MAC .\x0f": Kind("APE", "ape"),
    rb"\0\0\x01\xba": Kind("MPEG video", "mpeg"),
    rb"\x47\x40[\0\x11].{185}(\x47.{187}){3}": Kind("MPEG-TS", "mpegts"),
}
_PATTERNS = [(re.compile(signature, re.DOTALL), kind) for signature, kind in _SIGNATURES.items()]
_PLAIN_WAV_TAGS = (1, 2, 3, 6, 7, 0x11, 0x31, 0x38, 0x40, 0xFFFE)  # PCM, float, and the telephone codecs
_KILOBITS = {  # by whether it is MPEG-1, and by layer
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    **dict.fromkeys([(False, 2), (False, 3)], (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)),
}


def identify(head: bytes) -> Kind | None:
    """What these first bytes surely are; None for raw samples and all else."""
    kind = next((kind for pattern, kind in _PATTERNS if pattern.match(head)), None)
    if kind == WAV and head.startswith(b"RIFF") and (form := re.search(rb"fmt ..\0\0(..)", head, re.DOTALL)):
        return WAV if int.from_bytes(form[1], "little") in _PLAIN_WAV_TAGS else Kind("WAV", "wav")
    return kind or _frames_kind(head)


def has_signature(head: bytes) -> bool:
    return identify(head) is not None


def tag_length(head: bytes) -> int:
    """Of the ID3 tag that a file starts with, or 0."""
    if not head.startswith(b"ID3"):
        return 0
    return 10 + sum(byte << 7 * (3 - place) for place, byte in enumerate(head[6:10]))


def _frames_kind(head: bytes) -> Kind | None:
    """MP3 and AAC have no signature. A raw sample may look like the start of a frame, but not three in a row."""
    position = 0
    for _ in range(3):
        if not (length := _frame_length(head[position : position + 6])):
            return None
        position += length
    return MP3 if head[1] & 6 else AAC


def _frame_length(header: bytes) -> int:
    if len(header) < 6 or header[0] != 0xFF or header[1] < 0xE0:
        return 0
    if header[1] & 0xF6 == 0xF0:  # AAC's ADTS
        return int.from_bytes(header[3:6]) >> 5 & 0x1FFF
    version, layer, speed, rate = (
        header[1] >> 3 & 3,
        4 - (header[1] >> 1 & 3),
        header[2] >> 4,
        header[2] >> 2 & 3,
    )
    if version == 1 or layer not in (2, 3) or speed in (0, 15) or rate == 3:
        return 0
    samples = 576 if layer == 3 and version != 3 else 1152
    hertz = MPEG_RATES[rate] >> {3: 0, 2: 1, 0: 2}[version]
    return samples * 125 * _KILOBITS[version == 3, layer][speed - 1] // hertz + (header[2] >> 1 & 1)
