"""Where an input or an output lies on disk, and whether an output may go there."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from qgis.core import QgsDataSourceUri, QgsMapLayer, QgsProviderRegistry, QgsVectorFileWriter

from ..errors import InputError
from .compat import tr

GEOPACKAGE = ".gpkg"
_OTHER_PROVIDER = re.compile(r"(?!ogr:)[a-z]{3,}:", re.IGNORECASE)


@dataclass(frozen=True)
class Place:
    """A whole file, or one layer of a GeoPackage."""

    path: Path
    layer: str | None = None
    shares_file: bool = False
    """Whether the file's other layers stay. Otherwise the whole file is replaced."""

    @property
    def uri(self) -> str:
        return str(self.path) if self.layer is None else f"{self.path}|layername={self.layer}"

    def overlaps(self, other: Place) -> bool:
        if not _same_file(self.path, other.path):
            return False
        return self.layer is None or other.layer is None or self.layer.lower() == other.layer.lower()


def file_place(path: str) -> Place:
    return Place(Path(path).resolve())


def sink_place(destination: str) -> Place | None:
    """Read a destination as Processing writes it. None for a temporary layer or a database."""
    if destination == "TEMPORARY_OUTPUT" or _OTHER_PROVIDER.match(destination):
        return None
    path, _, layer = destination.partition("|layername=")
    if destination.startswith("ogr:"):
        uri = QgsDataSourceUri(destination[len("ogr:") :])
        path, layer = uri.database() or destination[len("ogr:") :], uri.table()
    place = file_place(path if Path(path).suffix else path + GEOPACKAGE)
    suffix = place.path.suffix.lower()
    if not QgsVectorFileWriter.driverForExtension(suffix):
        raise InputError(
            tr("QGIS cannot write a layer as {file}. Use .gpkg, .shp, .geojson or .csv.").format(file=place.path.name)
        )
    if layer and suffix != GEOPACKAGE:
        raise InputError(tr("{file} cannot hold a named layer. Use a GeoPackage.").format(file=place.path.name))
    return Place(place.path, layer, shares_file=True) if layer else place


def layer_place(layer: QgsMapLayer) -> Place | None:
    """Where a layer is read from. None when that is not a file."""
    registry = QgsProviderRegistry.instance()
    parts = registry.decodeUri(layer.providerType(), layer.source())
    if not parts.get("path"):
        return None
    place = file_place(parts["path"])
    if place.path.suffix.lower() != GEOPACKAGE:
        return place
    names = [sublayer.name() for sublayer in registry.providerMetadata("ogr").querySublayers(layer.source())]
    return replace(place, layer=parts.get("layerName") or next(iter(names), None))


def share_geopackages(places: Mapping[str, Place]) -> dict[str, Place]:
    """Where several outputs go to one GeoPackage, make each a layer of it, named after the output."""
    uses = Counter(place.path for place in places.values() if place.path.suffix.lower() == GEOPACKAGE)
    return {
        name: Place(place.path, name.lower(), shares_file=True) if uses[place.path] > 1 and not place.layer else place
        for name, place in places.items()
    }


def check_outputs(outputs: Mapping[str, Place], inputs: list[tuple[str, Place]]) -> None:
    """Raise where an output cannot be written, or would overwrite an input or another output."""
    taken = list(inputs)
    for name, place in outputs.items():
        _check_writable(name, place.path)
        for other, other_place in taken:
            if place.overlaps(other_place):
                raise InputError(
                    tr("The output {name} would overwrite {other} ({place}). Choose another file.").format(
                        name=name, other=other, place=other_place.uri
                    )
                )
        taken.append((name, place))


def _check_writable(name: str, path: Path) -> None:
    if not path.parent.is_dir():
        fault = tr("The folder {folder} for the output {name} does not exist. Create it, or choose another.")
    elif path.exists() and not path.is_file():
        fault = tr("The output {name} must be a file, and {path} is not. Give a file name.")
    elif not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        fault = tr("The output {name} cannot be written: {path} is read-only. Choose another place.")
    else:
        return
    raise InputError(fault.format(name=name, path=path, folder=path.parent))


def _same_file(one: Path, other: Path) -> bool:
    one, other = (path.with_suffix(".shp") if path.suffix.lower() == ".dbf" else path for path in (one, other))
    return one == other or (one.exists() and other.exists() and one.samefile(other))
