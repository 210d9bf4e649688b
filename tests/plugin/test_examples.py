import subprocess

import numpy as np

from support import ROOT
from support.layers import read_raster, read_vector, write_points

EXAMPLES = ROOT / "examples"


def test_the_demo_makes_a_dem_that_follows_the_contours_and_a_picture(tmp_path):
    done = subprocess.run([ROOT / "scripts" / "demo", tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    dem, contours = read_raster(tmp_path / "dem.tif"), read_vector(EXAMPLES / "contours.geojson")
    middles = np.array([line[len(line) // 2] for line in contours.vertices])
    inside = np.clip(middles, (738_001, 4_042_001), (747_999, 4_049_999))
    assert np.abs(dem.at(*inside.T) - contours["elevation"]).mean() < 5  # a tenth of an interval
    assert read_raster(tmp_path / "hillshade.png").values.std() > 20
    assert (tmp_path / "report.html").exists()


def test_the_model_reprojects_fits_and_takes_the_slope(qgis_process, tmp_path):
    # Ground that rises 1 m in 10 to the north, given in degrees: there 0.001° is 110.97 m.
    offsets = np.random.default_rng(0).random((40, 2)) * 0.01
    points = write_points(
        tmp_path / "points.gpkg", offsets + (-87, 36.5), "EPSG:4326", level=offsets[:, 1] * 11_097
    )
    outputs = {"surface:DEM": tmp_path / "dem.tif", "slope:Slope": tmp_path / "slope.tif"}
    model = EXAMPLES / "slope-from-points.model3"
    done = qgis_process(model, points=points, crs="EPSG:32616", height="level", **outputs)
    assert done.returncode == 0, done.log
    slope = read_raster(tmp_path / "slope.tif")
    assert slope.crs == "EPSG:32616"
    assert abs(np.nanmedian(slope.values) - np.degrees(np.arctan(0.1))) < 0.02
