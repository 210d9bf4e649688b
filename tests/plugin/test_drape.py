"""terrafit:drape"""

import numpy as np
import pytest
from osgeo import ogr

from support.cells import plane
from support.layers import read_vector, write_lines, write_points, write_raster, write_wkt
from support.models import geographic_model, planar_model
from support.running import Refused

SHAPES = [
    "POINT (10 20)",
    "POINT Z (10 20 999)",
    "MULTIPOINT M ((10 20 7),(30 40 8))",
    "LINESTRING ZM (0 0 1 5,300 400 1 6)",
    "MULTILINESTRING ((0 0,100 0),(500 500,600 600,700 500))",
    "POLYGON ((0 0,900 0,900 900,0 0),(500 100,800 100,800 400,500 100))",
    "MULTIPOLYGON (((0 0,90 0,90 90,0 0)),((500 100,800 100,800 400,500 100)))",
    "COMPOUNDCURVE ((0 100,100 100),CIRCULARSTRING (100 100,200 200,300 100))",
    "CURVEPOLYGON (CIRCULARSTRING (100 500,300 500,100 500))",
]


@pytest.fixture
def model(tmp_path):
    return planar_model(tmp_path / "model.npz", plane, origin=[0, 0])


@pytest.mark.parametrize("step", [None, 30])
@pytest.mark.parametrize("wkt", SHAPES)
def test_any_geometry_keeps_its_shape_and_gains_heights(run, model, tmp_path, wkt, step):
    layer = write_wkt(tmp_path / "in.gpkg", [wkt, None, wkt], name=["a", "b", None])
    draped = read_vector(run("drape", MODEL=model, INPUT=layer, STEP=step)["OUTPUT"])
    given, shape = ogr.CreateGeometryFromWkt(wkt), draped.geometries[2]
    assert draped.fields["name"] == ["a", "b", None] and draped.geometries.pop(1).IsEmpty()
    assert draped.points[:, 2] == pytest.approx(plane(draped.points))
    assert shape.IsMeasured() == given.IsMeasured() and shape.Equals(draped.geometries[0])
    shape.FlattenTo2D()
    given.FlattenTo2D()
    if step is None:
        assert shape.ExportToWkt() == given.ExportToWkt()
    else:
        assert not shape.HasCurveGeometry()
        assert shape.GetEnvelope() == pytest.approx(given.GetEnvelope(), abs=0.01)


def test_a_geometry_collection(run, model, tmp_path):
    wkt = "GEOMETRYCOLLECTION (POINT (100 0),LINESTRING (0 0,200 0))"
    keys = {"MODEL": model, "INPUT": write_wkt(tmp_path / "in.gpkg", [wkt]), "STEP": 100}
    result = run("drape", OUTPUT="memory:", **keys)
    (feature,) = result.context.getMapLayer(result["OUTPUT"]).getFeatures()
    assert [v.z() for v in feature.geometry().vertices()] == pytest.approx([103, 100, 103, 106])
    try:
        assert len(read_vector(run("drape", **keys)["OUTPUT"]).points) == 4
    except Refused as refusal:  # QGIS 3.22's file writer has no such type.
        assert "Multipart to singleparts" in str(refusal)


def test_densifying_keeps_the_vertices_and_interpolates_m(run, model, tmp_path):
    layer = write_wkt(tmp_path / "in.gpkg", ["LINESTRING M (0 0 0,100 0 8,100 10 9)"])
    (line,) = read_vector(run("drape", MODEL=model, INPUT=layer, STEP=30)["OUTPUT"]).geometries
    found = np.array([line.GetPointZM(i) for i in range(line.GetPointCount())])
    assert found[:, 0] == pytest.approx([0, 25, 50, 75, 100, 100])
    assert found[:, 3] == pytest.approx([0, 2, 4, 6, 8, 9])


@pytest.mark.parametrize("roomy, strict", [("gpkg", "shp"), ("fgb", "geojson"), ("sqlite", "shp")])
def test_off_the_model_there_is_no_height(run, model, tmp_path, roomy, strict):
    keys = {"MODEL": model, "INPUT": write_points(tmp_path / "in.gpkg", [[0, 0], [5000, 0]])}
    result = run("drape", OUTPUT=tmp_path / f"out.{roomy}", **keys)
    heights = np.sort(read_vector(result["OUTPUT"]).points[:, 2])
    assert heights == pytest.approx([100, np.nan], nan_ok=True)
    assert "1 of the 2 vertices" in result.warnings
    with pytest.raises(Refused, match="cannot hold a missing Z"):
        run("drape", OUTPUT=tmp_path / f"out.{strict}", **keys)
    result = run("drape", OUTPUT=tmp_path / f"out.{strict}", NODATA=-99, **keys)
    assert read_vector(result["OUTPUT"]).points[:, 2] == pytest.approx([100, -99])


@pytest.mark.parametrize("end", [-175, 185])
def test_in_degrees_new_vertices_follow_the_geodesic(run, tmp_path, end):
    model = geographic_model(tmp_path / "model.npz", plane, (180, 60), 400_000)
    layer = write_lines(tmp_path / "in.gpkg", [[[175, 60], [end, 60]]], "EPSG:4326")
    found = read_vector(run("drape", MODEL=model, INPUT=layer, STEP=150_000)["OUTPUT"]).points
    assert len(found) == 5 and found[3, 0] == pytest.approx(end - 2.5, abs=0.01)
    summit = np.degrees(np.arctan(np.tan(np.radians(60)) / np.cos(np.radians(5))))
    assert found[2, 1] == pytest.approx(summit, abs=1e-3) and np.isfinite(found).all()


def test_a_layer_in_another_crs_stays_in_it(run, tmp_path):
    model = planar_model(tmp_path / "model.npz", plane, origin=[499_500, 0])
    layer = write_lines(tmp_path / "in.gpkg", [[[15, 0], [15, 0.005]]], "EPSG:4326")
    draped = read_vector(run("drape", MODEL=model, INPUT=layer, STEP=300)["OUTPUT"])
    north = np.array([0, 0.5, 1]) * 0.005 * 110_574.3 * 0.9996
    assert draped.crs == "EPSG:4326" and draped.points[:, 1] == pytest.approx([0, 0.0025, 0.005])
    assert draped.points[:, 2] == pytest.approx(115 - 0.04 * north, abs=1e-3)


def test_a_dem_serves_in_place_of_a_model(run, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.array([[1.0, 3], [5, 7]]))
    result = run("drape", DEM=dem, INPUT=write_points(tmp_path / "in.gpkg", [[1, 1]]))
    assert read_vector(result["OUTPUT"]).points.tolist() == [[1, 1, 4]]


@pytest.mark.parametrize("step, words", [(0, "STEP is 0"), (1e-9, "longer step")])
def test_impossible_steps_are_refused(run, model, tmp_path, step, words):
    with pytest.raises(Refused, match=words):
        run("drape", MODEL=model, INPUT=write_wkt(tmp_path / "in.gpkg", SHAPES[3:4]), STEP=step)
