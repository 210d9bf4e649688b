"""Real files from arrays, and back. Fields are keywords: `write_points(path, xy, z=heights)`."""

from dataclasses import dataclass

import numpy as np
from osgeo import gdal, ogr, osr

gdal.UseExceptions()
ogr.UseExceptions()

UTM = "EPSG:32633"
_DRIVERS = {"gpkg": "GPKG", "shp": "ESRI Shapefile", "geojson": "GeoJSON", "csv": "CSV"}


def write_points(path, points, crs=UTM, **fields):
    """Points as (n, 2), or (n, 3) for geometries with Z."""
    return write_wkt(path, [f"POINT {_wkt_path([point])}" for point in points], crs, **fields)


def write_lines(path, lines, crs=UTM, **fields):
    """Each line as (n, 2) or (n, 3)."""
    return write_wkt(path, [f"LINESTRING {_wkt_path(line)}" for line in lines], crs, **fields)


def write_polygons(path, rings, crs=UTM, **fields):
    """Each polygon as its outer ring, closed or not."""
    closed = [ring if np.array_equal(ring[0], ring[-1]) else [*ring, ring[0]] for ring in rings]
    return write_wkt(path, [f"POLYGON ({_wkt_path(ring)})" for ring in closed], crs, **fields)


def write_wkt(path, geometries, crs=UTM, **fields):
    """Any geometries. None is NULL, as a value or a geometry, and as `crs` it means no CRS."""
    shapes = [ogr.CreateGeometryFromWkt(text) if text else None for text in geometries]
    kind = next((shape.GetGeometryType() for shape in shapes if shape), ogr.wkbPoint)
    name, extension = str(path).rsplit("/", 1)[-1].rsplit(".", 1)
    file = ogr.GetDriverByName(_DRIVERS[extension]).CreateDataSource(str(path))
    layer = file.CreateLayer(name, _reference(crs), kind)
    columns = {
        key: [value.item() if isinstance(value, np.generic) else value for value in values]
        for key, values in fields.items()
    }
    for key, values in columns.items():
        layer.CreateField(ogr.FieldDefn(key, _field_type(values)))
    layer.StartTransaction()
    for index, shape in enumerate(shapes):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(shape)
        for key, values in columns.items():
            if values[index] is not None:
                feature.SetField(key, values[index])
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return str(path)


def write_raster(path, values, west=0.0, north=None, pixel=1.0, crs=UTM, nodata=None):
    """(rows, columns) or (bands, rows, columns). By default the bottom left corner is (0, 0)."""
    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    count, rows, columns = bands.shape
    kind = gdal.GDT_Byte if bands.dtype == np.uint8 else gdal.GDT_Float32
    file = gdal.GetDriverByName("GTiff").Create(str(path), columns, rows, count, kind)
    file.SetGeoTransform((west, pixel, 0, rows * pixel if north is None else north, 0, -pixel))
    if crs:
        file.SetProjection(_reference(crs).ExportToWkt())
    for number, band in enumerate(bands, 1):
        if nodata is not None:
            file.GetRasterBand(number).SetNoDataValue(nodata)
            band = np.where(np.isnan(band), nodata, band)
        file.GetRasterBand(number).WriteArray(band)
    return str(path)


@dataclass
class Raster:
    bands: np.ndarray  # (bands, rows, columns), with NaN for nodata
    geotransform: tuple
    crs: str  # such as "EPSG:32633"; WKT if it has no code; "" if there is none
    nodata: float
    driver: str
    data_type: str

    @property
    def values(self):
        return self.bands[0]

    def centres(self):
        """The x and the y of every cell's centre, each as (rows, columns)."""
        west, width, _, north, _, height = self.geotransform
        row, column = np.indices(self.values.shape) + 0.5
        return west + column * width, north + row * height

    def at(self, x, y):
        """The value of the cell that holds each place."""
        west, width, _, north, _, height = self.geotransform
        row, column = (np.asarray(y) - north) / height, (np.asarray(x) - west) / width
        if np.any(row < 0) or np.any(column < 0):
            raise IndexError("outside the raster")
        return self.values[row.astype(int), column.astype(int)]


def read_raster(path):
    file = gdal.Open(str(path))
    first = file.GetRasterBand(1)
    stored = file.ReadAsArray().reshape(-1, file.RasterYSize, file.RasterXSize)
    nodata = first.GetNoDataValue()
    bands = stored.astype(float)
    if nodata is not None:
        bands[stored == stored.dtype.type(nodata)] = np.nan
    return Raster(
        bands,
        file.GetGeoTransform(),
        _crs_name(file.GetSpatialRef()),
        nodata,
        file.GetDriver().ShortName,
        gdal.GetDataTypeName(first.DataType),
    )


@dataclass
class Vector:
    """`vector["z"]` is a field as an array, in which a NULL number is NaN."""

    geometries: list  # of ogr.Geometry
    fields: dict  # of lists, with None for NULL
    crs: str

    def __len__(self):
        return len(self.geometries)

    def __getitem__(self, field):
        values = self.fields[field]
        numeric = not any(isinstance(value, str) for value in values)
        return np.array(values, dtype=float if numeric and None in values else None)

    @property
    def vertices(self):
        """For each feature, its vertices as (n, 2), or (n, 3) if it has Z."""
        return [np.array(_vertices(geometry)) for geometry in self.geometries]

    @property
    def points(self):
        """The vertices of all the features, end to end."""
        return np.concatenate(self.vertices)


def read_vector(path):
    file = ogr.Open(str(path).split("|")[0])
    layer = file.GetLayer(0)
    features = list(layer)
    shapes = [feature.GetGeometryRef() for feature in features]
    return Vector(
        [shape.Clone() if shape else None for shape in shapes],
        {field.name: [row.GetField(field.name) for row in features] for field in layer.schema},
        _crs_name(layer.GetSpatialRef()),
    )


def _vertices(geometry):
    if geometry.GetGeometryCount():
        return [vertex for part in geometry for vertex in _vertices(part)]
    return geometry.GetPoints() or []


def _wkt_path(vertices):
    return "(" + ", ".join(" ".join(repr(float(v)) for v in vertex) for vertex in vertices) + ")"


def _field_type(values):
    if any(isinstance(value, str) for value in values):
        return ogr.OFTString
    kinds = {type(value) for value in values if value is not None}
    return ogr.OFTInteger64 if kinds == {int} else ogr.OFTReal


def _reference(crs):
    if not crs:
        return None
    reference = osr.SpatialReference()
    reference.SetFromUserInput(crs)
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def _crs_name(reference):
    if reference is None:
        return ""
    authority, code = reference.GetAuthorityName(None), reference.GetAuthorityCode(None)
    return f"{authority}:{code}" if code else reference.ExportToWkt()
