"""Saved surfaces: one .npz format for every method, described in docs/formats/model.md."""

from __future__ import annotations

import importlib
import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .errors import InputError
from .files import replacing
from .limits import MAX_MODEL_BYTES, check_limit
from .surface import Surface

FORMAT = "terrafit-surface"
VERSION = 1

# The only classes that a file can name.
_SURFACES = {
    "chebyshev": (".chebyshev.surface", "ChebyshevSurface"),
    "distribution": (".distribution.surface", "DensitySurface"),
    "geographic": (".geographic", "GeographicSurface"),
    "rbf": (".rbf.surface", "PatchSurface"),
    "sphere": (".sphere.surface", "SphereSurface"),
    "terrain": (".contours.surface", "TerrainSurface"),
}


class Model(NamedTuple):
    surface: Surface
    crs: str
    """WKT; empty for a local grid."""


def save_model(path: str | Path, surface: Surface, crs: str = "") -> None:
    arrays: dict[str, Array] = {}
    header = {"format": FORMAT, "version": VERSION, "crs": crs, "surface": _pack(surface, arrays)}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    with replacing(path) as staged, staged.open("wb") as file:
        np.savez(file, **arrays)


def load_model(path: str | Path) -> Model:
    """Open a saved surface. No code in the file is ever run."""
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        check_limit(unpacked, MAX_MODEL_BYTES, "bytes unpacked", "Fit a smaller area.")
        with np.load(path, allow_pickle=False) as arrays:
            header = _read_header(arrays, path)
            surface = _unpack(header["surface"], arrays)
        return Model(surface, str(header["crs"]))
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"There is no model file {path}. Check the path.") from None
    except Exception as error:
        raise InputError(
            f"{path} is damaged or is not a Terrafit model ({error}). Save the model again."
        ) from error


def _read_header(arrays: Any, path: str | Path) -> dict[str, Any]:
    header = json.loads(arrays["header"].tobytes()) if "header" in arrays else {}
    if header.get("format") != FORMAT:
        raise InputError(
            f"{path} is not a Terrafit model. Choose a file saved as the Model output of a fit."
        )
    if header["version"] > VERSION:
        raise InputError(
            f"{path} has format version {header['version']}, and this Terrafit reads up to "
            f"{VERSION}. Update the plugin."
        )
    return header


def _pack(value: Any, arrays: dict[str, Array]) -> Any:
    if isinstance(value, Surface):
        return {"$surface": value.kind, "state": _pack(value.state(), arrays)}
    if isinstance(value, np.ndarray):
        name = f"array{len(arrays)}"
        arrays[name] = value
        return {"$array": name}
    if isinstance(value, dict):
        return {key: _pack(item, arrays) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_pack(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _unpack(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return [_unpack(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        return arrays[value["$array"]]
    if "$surface" in value:
        module, name = _SURFACES[value["$surface"]]
        surface_class = getattr(importlib.import_module(module, __package__), name)
        return surface_class.from_state(_unpack(value["state"], arrays))
    return {key: _unpack(item, arrays) for key, item in value.items()}
