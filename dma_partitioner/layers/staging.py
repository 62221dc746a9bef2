"""Writing several outputs so that all of them arrive, or none does and the files that were there stay."""

from __future__ import annotations

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from osgeo import gdal

from ..epanet.folders import scratch_folder
from ..errors import InputError
from .compat import tr
from .places import Place

# Files that describe an older file of the same name, and would be read with the new one.
_COMPANIONS = {
    ".shp": (".shx", ".dbf", ".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx"),
    ".csv": (".csvt",),
    ".gpkg": (".gpkg-wal", ".gpkg-shm"),
}


class Staging:
    """Hands out drafts in a hidden folder beside each output, and on `commit` puts them all in their places."""

    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}
        self._shared: set[Path] = set()
        self._cleanup = ExitStack()

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def draft(self, place: Place) -> Path:
        """The file to write in place of this one."""
        if place.path not in self._folders:
            self._folders[place.path] = self._cleanup.enter_context(scratch_folder(place.path.parent))
        if place.shares_file and place.path.exists():
            self._shared.add(place.path)
        return self._folders[place.path] / place.path.name

    def commit(self) -> None:
        with ExitStack() as undo:
            packages = {path: _add_layers(self._folders[path] / path.name, path, undo) for path in self._shared}
            for path, folder in self._folders.items():
                if path not in self._shared:
                    _swap_in(folder, path, undo)
            for path, package in packages.items():
                _expect(package.CommitTransaction() == 0, path)
            undo.pop_all()


def _swap_in(folder: Path, path: Path, undo: ExitStack) -> None:
    """Move a draft and its companions into place. What they replace is kept in the folder until it is removed."""
    drafts = sorted(folder.iterdir())
    companions = [path.with_suffix(suffix) for suffix in _COMPANIONS.get(path.suffix.lower(), ())]
    for old in [*companions, *(path.parent / draft.name for draft in drafts)]:
        if old.is_file():
            _move(old, folder / f"{old.name}.old", undo)
    for draft in drafts:
        _move(draft, path.parent / draft.name, undo)


def _move(source: Path, target: Path, undo: ExitStack) -> None:
    os.replace(source, target)
    undo.callback(os.replace, target, source)


def _add_layers(draft: Path, path: Path, undo: ExitStack) -> Any:
    """Copy a draft's layers into a GeoPackage that may be open elsewhere, and leave the transaction open."""
    try:
        layers = gdal.OpenEx(str(draft), gdal.OF_VECTOR)
        package = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE, ["GPKG"])
        _expect(package is not None and package.StartTransaction() == 0, path)
        undo.callback(package.RollbackTransaction)
        for position in range(layers.GetLayerCount()):
            _expect(_copy_layer(layers.GetLayer(position), package), path)
    except RuntimeError:  # GDAL raises or returns None, as whoever configured it last has chosen.
        _expect(False, path)
    return package


def _copy_layer(layer: Any, package: Any) -> bool:
    """GDAL's own CopyLayer drops the features when a transaction is open."""
    copy = package.CreateLayer(layer.GetName(), layer.GetSpatialRef(), layer.GetGeomType(), ["OVERWRITE=YES"])
    if copy is None or any(copy.CreateField(field) for field in layer.schema):
        return False
    return not any(copy.CreateFeature(feature) for feature in layer)


def _expect(success: bool, path: Path) -> None:
    if not success:
        raise InputError(
            tr(
                "Layers cannot be added to {path}: it is no GeoPackage, or is being edited. Choose another file."
            ).format(path=path)
        )
