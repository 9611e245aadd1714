"""Stored formats: a NumPy .npz of plain arrays and a JSON header with a kind and a version. No pickles."""

import json
import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

PathLike = str | os.PathLike[str]


def write_archive(
    path: PathLike, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    """Replace `path` atomically: a reader finds the old file or the new one, whenever the writer dies."""
    target = Path(path)
    temporary = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
    text = json.dumps({"format": kind, "version": version, **header})
    try:
        with temporary.open("xb") as file:
            np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise OSError(f"Cannot write {target}: {error.strerror}.") from error
    finally:
        temporary.unlink(missing_ok=True)


def read_archive(path: PathLike, kind: str, version: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    with Path(path).open("rb") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                if archive.zip.testzip():
                    raise ValueError("bad checksum")
                arrays = dict(archive)
            header = json.loads(arrays.pop("header").tobytes())
            found_kind, found_version = header["format"], header["version"]
        except Exception as error:  # Damage surfaces from zipfile, zlib, NumPy and json as a dozen types.
            raise ValueError(f"{path} is damaged or is no {kind}. It was left as it is; use another path.") from error
    if found_kind != kind:
        raise ValueError(f"{path} holds a {found_kind}, not a {kind}. It was left as it is; use another path.")
    if found_version > version:
        raise ValueError(f"{path} has format version {found_version}, from a newer unifgpu. Upgrade to read it.")
    return header, arrays
