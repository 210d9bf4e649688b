"""Many 3D points into a GeoPackage, by SQL, which is far faster than feature by feature."""

from __future__ import annotations

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr, osr

from ...core.arrays import Array, slices
from ...core.errors import InputError
from ...core.task import Task

_TYPES = {float: ogr.OFTReal, int: ogr.OFTInteger, str: ogr.OFTString}
_BLOB = np.dtype(
    [("head", "S4"), ("crs", "<i4"), ("order", "u1"), ("kind", "<u4"), ("at", "<f8", 3)]
)
_POINT_Z = 1001
_QUICK_INDEX_SINCE = 3080000


def write_point_package(
    path: Path, wkt: str, xyz: Array, fields: dict[str, type], columns: Sequence[Array], task: Task
) -> None:
    """`columns` has an array for each of `fields`. NaN becomes NULL."""
    try:
        _create(path, wkt, fields)
        with closing(sqlite3.connect(path)) as database, database:
            _fill(database, xyz, columns, task)
        if int(gdal.VersionInfo()) >= _QUICK_INDEX_SINCE:
            task.in_background(lambda: _index(path))
        else:
            task.info("The points have no spatial index. Create spatial index adds one.")
    except (RuntimeError, sqlite3.Error) as error:
        raise InputError(f"{path.name} could not be written: {error}. Check the space.") from error


def _create(path: Path, wkt: str, fields: dict[str, type]) -> None:
    reference = osr.SpatialReference(wkt) if wkt else None
    # No triggers, which call functions that only GDAL's own SQLite has.
    file = ogr.GetDriverByName("GPKG").CreateDataSource(str(path), ["ADD_GPKG_OGR_CONTENTS=NO"])
    if file is None:
        raise RuntimeError(gdal.GetLastErrorMsg())
    table = file.CreateLayer(path.stem, reference, ogr.wkbPoint25D, ["SPATIAL_INDEX=NO"])
    if table is None or any(
        table.CreateField(ogr.FieldDefn(n, _TYPES[k])) for n, k in fields.items()
    ):
        raise RuntimeError(gdal.GetLastErrorMsg())


def _fill(database: sqlite3.Connection, xyz: Array, columns: Sequence[Array], task: Task) -> None:
    database.execute("PRAGMA journal_mode = OFF")  # A failed file is thrown away.
    found = database.execute("SELECT table_name, srs_id FROM gpkg_geometry_columns").fetchone()
    if found is None:
        raise RuntimeError("its table could not be made")
    table, marks = found[0].replace('"', '""'), ", ?" * (len(columns) + 1)
    insert = f'INSERT INTO "{table}" VALUES (NULL{marks})'  # nosec B608
    for part in slices(len(xyz), 20_000):
        blobs = np.empty(len(xyz[part]), _BLOB)
        blobs["head"], blobs["crs"] = b"GP\x00\x01", found[1]
        blobs["order"], blobs["kind"], blobs["at"] = 1, _POINT_Z, xyz[part]
        geometries = blobs.view(f"V{_BLOB.itemsize}").tolist()
        database.executemany(insert, zip(geometries, *(c[part].tolist() for c in columns)))
        task.advance(part.stop / len(xyz))
    box = [*xyz[:, :2].min(axis=0).tolist(), *xyz[:, :2].max(axis=0).tolist()]
    database.execute("UPDATE gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ?", box)


def _index(path: Path) -> None:
    gdal.ErrorReset()
    file = ogr.Open(str(path), 1)
    if file is not None:
        name = file.GetLayer(0).GetName().replace("'", "''")
        file.ReleaseResultSet(file.ExecuteSQL(f"SELECT CreateSpatialIndex('{name}', 'geom')"))
    del file
    if gdal.GetLastErrorType() >= gdal.CE_Failure:
        raise RuntimeError(gdal.GetLastErrorMsg())
