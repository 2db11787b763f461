"""What a Linux library asks of the loader, read from its bytes without loading it."""

import struct
from typing import NamedTuple

_LOADED, _DYNAMIC = 1, 2
_NEEDED, _STRINGS, _STRINGS_SIZE, _OWN_NAME, _RPATH, _RUNPATH = 1, 5, 10, 14, 15, 29


class Linkage(NamedTuple):
    needed: list[str]
    #: Where it wants them to be looked for. `$ORIGIN` stands for its own folder.
    folders: list[str]
    #: The names of all that it imports and exports, each ended by a zero.
    symbols: bytes
    #: Where in the file its own name and those of the needed libraries stand.
    mentions: list[tuple[str, int]]


def processor(content: bytes) -> bytes:
    """Return the parts of the header that give the word size, byte order and instruction set."""
    return content[:6] + content[18:20]


def linkage(content: bytes) -> Linkage | None:
    """Return None for anything but a sound little-endian ELF file with a dynamic section."""
    if content[:6] not in (b"\x7fELF\x01\x01", b"\x7fELF\x02\x01"):
        return None
    wide = content[4] == 2
    try:
        first, size, count = struct.unpack_from("<32xQ14xHH" if wide else "<28xI10xHH", content)
        # Each is (type, place in the file, address in memory, size in the file).
        segments = [
            struct.unpack_from("<I4xQQ8xQ" if wide else "<III4xI", content, first + i * size)
            for i in range(count)
        ]
        _, place, _, length = next(segment for segment in segments if segment[0] == _DYNAMIC)
        entries = [*struct.iter_unpack("<qQ" if wide else "<iI", content[place : place + length])]
        tags = dict(entries)
        start = next(
            tags[_STRINGS] - address + place
            for kind, place, address, length in segments
            if kind == _LOADED and address <= tags[_STRINGS] < address + length
        )
        symbols = content[start : start + tags[_STRINGS_SIZE]]
        texts = [
            (tag, symbols[at : symbols.index(0, at)].decode(), start + at)
            for tag, at in entries
            if tag in (_NEEDED, _OWN_NAME, _RPATH, _RUNPATH)
        ]
    except (struct.error, StopIteration, KeyError, ValueError, OverflowError):
        return None
    return Linkage(
        needed=[text for tag, text, _ in texts if tag == _NEEDED],
        folders=[f for tag, text, _ in texts if tag in (_RPATH, _RUNPATH) for f in text.split(":")],
        symbols=symbols,
        mentions=[(text, at) for tag, text, at in texts if tag in (_NEEDED, _OWN_NAME)],
    )
