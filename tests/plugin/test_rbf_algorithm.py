"""terrafit:rbf, and through it the keys that every surface shares."""

import numpy as np
import pytest
from osgeo import gdal, osr

from support.layers import UTM, read_raster, write_lines, write_points, write_polygons, write_wkt
from support.running import Refused

CORNERS = np.array([[0, 0], [100, 0], [0, 100], [100, 100]])
ORIGIN = np.array([500_000, 5_000_000])


def hills(xy):
    return 100 + 5 * np.sin(xy[..., 0] / 17) * np.cos(xy[..., 1] / 23)


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    xy = np.random.default_rng(0).uniform(0, 100, (200, 2))
    return write_points(tmp_path_factory.mktemp("survey") / "a.gpkg", xy + ORIGIN, z=hills(xy))


def extent(west, east, south, north):
    return ",".join(map(str, np.repeat(ORIGIN, 2) + [west, east, south, north]))


def test_defaults_give_a_tiled_compressed_raster_on_round_numbers(qgis_process, survey, tmp_path):
    done = qgis_process("rbf", INPUT=survey, OUTPUT=tmp_path / "a.tif")
    raster, file = read_raster(tmp_path / "a.tif"), gdal.Open(str(tmp_path / "a.tif"))
    west, pixel, _, north, _, _ = raster.geotransform
    assert (done.returncode, raster.crs, raster.data_type) == (0, UTM, "Float32")
    assert (pixel, west % pixel, north % pixel) == (0.25, 0, 0)
    assert file.GetMetadata("IMAGE_STRUCTURE")["COMPRESSION"] == "DEFLATE"
    assert file.GetRasterBand(1).GetBlockSize() == [256, 256]
    error = raster.values - hills(np.dstack(raster.centres()) - ORIGIN)
    assert np.median(np.abs(error)) < 0.02
    assert 0 < float(done.results["CV_RMSE"]) < 0.2
    assert "Pixel size chosen: 0.25" in done.log
    assert [file.name for file in tmp_path.iterdir()] == ["a.tif"]


@pytest.mark.parametrize("missing", [None, float("nan")])
def test_a_missing_height_is_skipped_and_counted(run, tmp_path, missing):
    layer = write_points(tmp_path / "a.gpkg", [*CORNERS, (50, 50)], z=[10.0] * 4 + [missing])
    outcome = run("rbf", INPUT=layer, PIXEL_SIZE=10)
    assert (read_raster(outcome["OUTPUT"]).values == 10).all()
    assert "1 " in outcome.warnings


def test_one_place_given_twice_is_merged_with_a_warning(run, tmp_path):
    layer = write_points(tmp_path / "a.gpkg", [*CORNERS, (55, 55), (55, 55)], z=[10] * 5 + [11])
    outcome = run("rbf", INPUT=layer, PIXEL_SIZE=10)
    assert read_raster(outcome["OUTPUT"]).at(55, 55) == pytest.approx(10.5)
    assert "merged" in outcome.warnings


def test_the_grid_starts_top_left_and_grows_to_cover_the_extent(run, survey):
    raster = read_raster(
        run("rbf", INPUT=survey, EXTENT=extent(0, 105, 0, 73), PIXEL_SIZE=10)["OUTPUT"]
    )
    assert raster.values.shape == (8, 11)
    assert raster.geotransform == (500_000, 10, 0, 5_000_073, 0, -10)


def test_a_window_and_any_number_of_threads_give_the_same_values(run, survey):
    def values(box, threads):
        outcome = run("rbf", INPUT=survey, EXTENT=extent(*box), PIXEL_SIZE=0.125, THREADS=threads)
        return read_raster(outcome["OUTPUT"]).values

    whole = values((0, 100, 0, 100), 1)
    assert np.array_equal(values((0, 100, 0, 100), 8), whole)
    np.testing.assert_allclose(values((30, 90, 20, 70), 2), whole[240:640, 240:720], rtol=2e-7)


def test_an_extent_in_degrees_finds_the_right_area(run, survey):
    box = "15.0002,15.0008,45.1536,45.1540 [EPSG:4326]"
    raster = read_raster(run("rbf", INPUT=survey, EXTENT=box, PIXEL_SIZE=1)["OUTPUT"])
    assert np.subtract(raster.geotransform[::3], ORIGIN) == pytest.approx([15.7, 58.1], abs=0.2)


def test_degrees_are_measured_in_metres_also_across_the_date_line(run, tmp_path):
    plane, lonlat = osr.SpatialReference(), osr.SpatialReference()
    plane.ImportFromProj4("+proj=aeqd +lat_0=70 +lon_0=180 +datum=WGS84")
    lonlat.ImportFromProj4("+proj=longlat +datum=WGS84")
    xy = np.random.default_rng(0).uniform(-50, 50, (60, 2))
    places = np.array(osr.CoordinateTransformation(plane, lonlat).TransformPoints(100 * xy))[:, :2]
    layers = [(100 * xy, UTM), (places, "EPSG:4326")]
    files = [
        write_points(tmp_path / f"{i}.gpkg", *layer, z=hills(xy)) for i, layer in enumerate(layers)
    ]
    flat, round_ = (run("rbf", INPUT=file, KERNEL=5) for file in files)
    assert round_["CV_RMSE"] == pytest.approx(flat["CV_RMSE"], rel=1e-3)
    raster = read_raster(round_["OUTPUT"])
    assert raster.values.shape[1] * raster.geotransform[1] < 0.3


def test_cells_far_from_a_road_survey_are_nodata(run, tmp_path):
    road = np.array([[0, 100, 5], [0, 0, 6], [100, 0, 7], [100, 100, 8]])
    outcome = run(
        "rbf", INPUT=write_lines(tmp_path / "a.gpkg", [road]), PIXEL_SIZE=1, MAX_DISTANCE=10
    )
    raster = read_raster(outcome["OUTPUT"])
    x, y = raster.centres()
    assert np.array_equal(np.isnan(raster.values), (np.abs(x - 50) < 40) & (y > 10))


def test_cells_outside_the_boundary_are_nodata(run, survey, tmp_path):
    def square(low, high):
        corners = ORIGIN + [[low, low], [low, high], [high, high], [high, low], [low, low]]
        return "(" + ", ".join(f"{x} {y}" for x, y in corners) + ")"

    shapes = [f"POLYGON ({square(10, 60)}, {square(20, 30)})", f"POLYGON ({square(50, 80)})"]
    boundary = write_wkt(tmp_path / "a.gpkg", shapes)
    raster = read_raster(run("rbf", INPUT=survey, PIXEL_SIZE=1, BOUNDARY=boundary)["OUTPUT"])
    assert np.isfinite(raster.values).sum() == 50**2 - 10**2 + 30**2 - 10**2
    assert np.isnan(raster.at(*(ORIGIN + 25)))


@pytest.mark.parametrize("nodata", [None, -9999])
def test_a_real_depth_of_minus_9999_is_not_nodata(run, tmp_path, nodata):
    layer = write_points(
        tmp_path / "a.gpkg", [*CORNERS, (55, 55)], z=[-9900, -9950, -9980, -9920, -9999]
    )
    raster = read_raster(run("rbf", INPUT=layer, PIXEL_SIZE=10, NODATA=nodata)["OUTPUT"])
    assert raster.at(55, 55) == pytest.approx(-9999, abs=0.002)


@pytest.mark.parametrize(
    ("suffix", "driver"), [("tif", "GTiff"), ("asc", "AAIGrid"), ("gpkg", "GPKG")]
)
def test_the_format_follows_the_extension(run, survey, tmp_path, suffix, driver):
    run("rbf", INPUT=survey, PIXEL_SIZE=2, MAX_DISTANCE=4, OUTPUT=tmp_path / f"a.{suffix}")
    raster = read_raster(tmp_path / f"a.{suffix}")
    assert raster.driver == driver
    assert "33N" in gdal.Open(str(tmp_path / f"a.{suffix}")).GetProjection().replace("zone ", "")
    assert np.isnan(raster.values).any()
    assert np.nanmean(raster.values) == pytest.approx(100, abs=1)


def test_creation_options_and_the_target_crs_are_used(run, survey):
    options = {"CREATION_OPTIONS": "COMPRESS=LZW|TILED=NO", "TARGET_CRS": "EPSG:3857"}
    path = run("rbf", INPUT=survey, PIXEL_SIZE=5, **options)["OUTPUT"]
    assert gdal.Open(path).GetMetadata("IMAGE_STRUCTURE")["COMPRESSION"] == "LZW"
    assert read_raster(path).crs == "EPSG:3857"
    assert read_raster(path).geotransform[0] == pytest.approx(1_669_792, abs=10)


@pytest.mark.parametrize(
    ("points", "keys", "cause"),
    [
        (CORNERS * [220, 440], {"PIXEL_SIZE": 0.005}, "larger than 0.005"),
        (CORNERS, {"PIXEL_SIZE": 0}, "above 0"),
        (CORNERS, {"PIXEL_SIZE": "fine"}, "PIXEL_SIZE"),
        (CORNERS, {"EXTENT": "900,1000,0,100"}, "misses the data"),
        (CORNERS, {"EXTENT": "north"}, "xmin,xmax"),
        (CORNERS, {"KERNEL": 7}, "KERNEL"),
        (CORNERS, {"KERNEL": 1, "SHAPE_FACTOR": -1}, "SHAPE_FACTOR"),
        (CORNERS, {"MAX_DISTANCE": 0}, "more than 0"),
        (CORNERS, {"TARGET_CRS": "EPSG:0"}, "no CRS"),
        (CORNERS[:0], {}, "no "),
        (CORNERS[:1], {}, "3 or more"),
    ],
)
def test_bad_input_is_refused_and_the_old_file_is_kept(run, tmp_path, points, keys, cause):
    layer = write_points(tmp_path / "a.gpkg", points, z=[1.0] * len(points))
    (tmp_path / "old.tif").write_text("old")
    with pytest.raises(Refused, match=cause):
        run("rbf", INPUT=layer, OUTPUT=tmp_path / "old.tif", **keys)
    assert (tmp_path / "old.tif").read_text() == "old"


def test_a_boundary_elsewhere_is_refused_with_exit_1_and_no_traceback(
    qgis_process, survey, tmp_path
):
    boundary = write_polygons(tmp_path / "a.gpkg", [CORNERS[[0, 1, 3]]])
    done = qgis_process("rbf", INPUT=survey, BOUNDARY=boundary, OUTPUT=tmp_path / "a.tif")
    assert (done.returncode, "Traceback" in done.log) == (1, False)
    assert "would be nodata" in done.log
    assert not (tmp_path / "a.tif").exists()


def test_a_hundred_rain_gauges_predict_the_others(run, data):
    folder = data / "pts-sic97"
    keys = {"Z_FIELD": "rainfall", "PIXEL_SIZE": 500, "EXTENT": "-170000,180000,-120000,120000"}
    raster = read_raster(run("rbf", INPUT=folder / "train100.csv", **keys)["OUTPUT"])
    _, x, y, rainfall = np.loadtxt(folder / "test367.csv", delimiter=",", skiprows=1).T
    assert np.sqrt(np.mean((raster.at(x, y) - rainfall) ** 2)) <= 56


@pytest.mark.parametrize("kernel", [0, 1])
def test_ordnance_survey_contours_give_its_dem(run, data, kernel):
    truth = read_raster(data / "cont-os-sk00" / "dem50.tif")
    contours = f"{data}/cont-os-sk00/sk00.gpkg|layername=ContourLine"
    keys = {"Z_FIELD": "propertyValue", "EXTENT": "400000,410000,300000,310000", "PIXEL_SIZE": 50}
    raster = read_raster(run("rbf", INPUT=contours, KERNEL=kernel, **keys)["OUTPUT"])
    assert np.sqrt(np.mean((raster.values - truth.values) ** 2)) < 2.5
