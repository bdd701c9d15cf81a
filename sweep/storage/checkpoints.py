"""The finished chunks of unfinished sweeps, one folder per sweep and one file per chunk."""

import json
import re
import shutil
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sweep.grid.tiling import Tiling

_FOLDER_NAME = re.compile(r"[0-9a-f]{32}(-\d+)*")


def checksum(arrays: Iterable[np.ndarray], label: str = "") -> bytes:
    """Return the four bytes of a CRC over a label and the arrays' values."""
    value = zlib.crc32(label.encode())
    for array in arrays:
        value = zlib.crc32(np.ascontiguousarray(array).data, value)
    return value.to_bytes(4)


@dataclass(frozen=True)
class Checkpoints:
    """The folder of one sweep, cut into chunks in one way."""

    folder: Path

    @classmethod
    def of(cls, workspace: Path, fingerprint: str, tiling: Tiling) -> "Checkpoints":
        return cls(workspace / "-".join([fingerprint, *map(str, tiling.box)]))

    @classmethod
    def all_in(cls, workspace: Path) -> list["Checkpoints"]:
        """Return those of every sweep that was started for one output."""
        with suppress(OSError):
            return [cls(path) for path in sorted(workspace.iterdir()) if _FOLDER_NAME.fullmatch(path.name)]
        return []

    def begin(self, manifest: Mapping[str, Any]) -> None:
        """Make the folder, with a description of the sweep for `sweep show`."""
        self.folder.mkdir(parents=True, exist_ok=True)
        self._write("manifest.json", [json.dumps(manifest, default=str).encode()])

    def manifest(self) -> dict[str, Any] | None:
        with suppress(OSError, ValueError):
            return json.loads((self.folder / "manifest.json").read_bytes())
        return None

    def indices(self) -> list[int]:
        """Return the chunks that have a file, whole or not."""
        return sorted(int(path.stem) for path in self.folder.glob("*.chunk") if path.stem.isdecimal())

    def size(self) -> int:
        return sum(path.stat().st_size for path in self.folder.rglob("*") if path.is_file())

    def save(self, index: int, arrays: Iterable[np.ndarray]) -> None:
        """Keep a chunk. It is not flushed to the disk, since `load` detects a damaged file."""
        parts = [np.ascontiguousarray(array) for array in arrays]
        self._write(f"{index}.chunk", [checksum(parts, self._label(index)), *(part.data for part in parts)])

    def load(self, index: int) -> memoryview | None:
        """Return the bytes of a chunk's arrays, or None if the file is damaged or is another chunk's."""
        with suppress(OSError):
            stored = memoryview((self.folder / f"{index}.chunk").read_bytes())
            if stored[:4] == checksum([np.frombuffer(stored[4:], np.uint8)], self._label(index)):
                return stored[4:]
        return None

    def remove(self) -> None:
        """Delete the folder, and the workspace too if nothing else is in it."""
        shutil.rmtree(self.folder, ignore_errors=True)
        with suppress(OSError):
            self.folder.parent.rmdir()

    def _label(self, index: int) -> str:
        return f"{self.folder.name}/{index}"

    def _write(self, name: str, parts: Iterable[bytes | memoryview]) -> None:
        temporary = self.folder / f"{name}.tmp"
        try:
            with temporary.open("wb") as file:
                file.writelines(parts)
            temporary.replace(self.folder / name)
        except OSError:
            temporary.unlink(missing_ok=True)
            raise
