"""Undo a stream's compression, whichever it is."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any

from streamrecal.errors import InputError, LimitError

DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile)
MAX_SPOOLED_BYTES = 2 << 30


class _Zstd(io.RawIOBase):
    """The library's own reader takes a file that is cut short for a whole one."""

    # A few bytes can stand for megabytes, so few are unpacked at a time.
    _STEP = 1024

    def __init__(self, stream: Any) -> None:
        import zstandard

        self._stream = stream
        self._error = zstandard.ZstdError
        self._new_frame = zstandard.ZstdDecompressor().decompressobj
        self._frame = self._new_frame()
        self._ready = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._ready:
            data = self._frame.unused_data or self._stream.read1(self._STEP)
            if self._frame.eof:
                if not data:
                    return 0
                self._frame = self._new_frame()
            elif not data:
                raise EOFError
            try:
                self._ready = memoryview(self._frame.decompress(data))
            except self._error as error:
                raise InputError(f"the compressed file cannot be read ({error}).") from None
        size = min(len(buffer), len(self._ready))
        buffer[:size], self._ready = self._ready[:size], self._ready[size:]
        return size


_COMPRESSED: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY|\x17rE)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd|[P-_]\*M\x18": lambda stream: io.BufferedReader(_Zstd(stream)),
}


def unpacked(stream: Any) -> Any:
    start = stream.peek(8)
    return next(
        (open_(stream) for mark, open_ in _COMPRESSED.items() if re.match(mark, start)), stream
    )


def on_disk(stream: Any, closer: contextlib.ExitStack) -> IO[bytes]:
    """For a format that is not read from start to end: the stream, or a temporary copy of it."""
    if isinstance(getattr(stream, "raw", None), io.FileIO) and stream.seekable():
        return stream
    copy = closer.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while piece := stream.read(1 << 20):
        if copy.tell() >= MAX_SPOOLED_BYTES:
            raise LimitError(
                f"from a pipe or an archive, this format is read up to {MAX_SPOOLED_BYTES >> 30} "
                "GiB. Save it as a file of its own."
            )
        copy.write(piece)
    copy.seek(0)
    return copy
