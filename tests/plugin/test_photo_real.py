import numpy as np

from support.layers import read_raster, read_vector
from support.photo_cases import Hillside, distance_rms, drone_orthophotos, overlap_shifts


def test_aletsch_orients_and_its_orthophoto_covers_its_control_points(run, data, tmp_path):
    source = data / "photo-aletsch"
    inputs = {"PHOTO": source / "07861v.jpg", "DEM": source / "AletschGlacierDEM.tiff"}
    oriented = run("orientphoto", **inputs, GCPS=source / "gcps.csv", RESIDUALS=tmp_path / "r.gpkg")
    assert oriented["RMSE"] <= 7.8 and not oriented.warnings
    ortho = read_raster(
        run("rectifyphoto", **inputs, CAMERA=oriented["CAMERA"], PIXEL_SIZE=25)["OUTPUT"]
    )
    shown = np.column_stack([axis[ortho.bands[3] > 0] for axis in ortho.centres()])
    for point in read_vector(tmp_path / "r.gpkg").points:
        assert np.hypot(*(shown - point[:2]).T).min() < 50  # Two cells: most lie on skylines.
    assert ortho.crs == "EPSG:21781" and len(shown) < 0.4 * ortho.values.size


def test_the_drone_obliques_agree_where_they_overlap(run, data, tmp_path):
    shifts = overlap_shifts(drone_orthophotos(run, data / "photo-odm-drone", tmp_path, 0.8), 0.8)
    assert len(shifts) > 30 and np.median(shifts) < 0.2  # A quarter of the DSM's cell.


def test_haighs_case_from_contours_to_outlines(run, data, tmp_path):
    hillside = Hillside(run, data / "dem-gabilan-lidar" / "dem.tif", tmp_path)
    rng = np.random.default_rng(0)
    camera, (pixels, truth) = hillside.orient(rng), hillside.trace(rng)
    error = distance_rms(hillside.mapped(pixels, camera, hillside.rebuilt)[0], truth)
    assert error < 1
    assert distance_rms(hillside.rings_in_orthophoto(camera), hillside.centres) < 1
    assert distance_rms(hillside.as_if_flat(pixels), truth) > 10 * error
