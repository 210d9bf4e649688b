"""Saved spherical models of a pole, a region and an irregular body, read by the other tools."""

import numpy as np
import pytest

from support.layers import read_raster, read_vector, write_lines, write_points
from support.running import Refused
from support.spheres import scattered

PLACES = scattered(1000)


def model_of(run, folder, places, z, crs, **keys):
    layer = write_points(folder / "in.gpkg", places, crs, z=z)
    return run("spherical", INPUT=layer, MODEL=folder / "model.npz", **keys)


def test_normals_on_a_polar_map_do_not_swirl_round_the_pole(run, tmp_path):
    # A plane on the map, which is true to scale at the pole.
    xy, north = np.random.default_rng(0).uniform(-1e5, 1e5, (600, 2)), "IAU_2015:49930"
    done = model_of(run, tmp_path, xy, xy @ [0.1, -0.2], north, PIXEL_SIZE=10_000)
    keys = {"MODEL": done["MODEL"], "TARGET_CRS": north, "PIXEL_SIZE": 10_000}
    heights = read_raster(run("modeltoraster", EXTENT="-1e5,1e5,-1e5,1e5", **keys)["OUTPUT"])
    assert heights.values == pytest.approx(read_raster(done["OUTPUT"]).values, abs=0.01)
    # The middle cell is on the pole itself.
    normals = run("modeltoraster", QUANTITY=4, EXTENT="-55e3,55e3,-55e3,55e3", **keys)
    expected = np.array([-0.1, 0.2, 1]) / np.sqrt(1.05)
    assert np.abs(read_raster(normals["OUTPUT"]).bands - expected[:, None, None]).max() < 0.01


def test_a_region_across_the_date_line(run, tmp_path):
    places = [180, 60] + np.random.default_rng(0).uniform(-3, 3, (500, 2))
    z = 100 * (places[:, 0] - 180)
    places[:, 0] = (places[:, 0] + 180) % 360 - 180
    model = model_of(run, tmp_path, places, z, "EPSG:4326", PIXEL_SIZE=1)["MODEL"]
    for extent, west in ((None, 177), ("-183,-177,57,63", -183)):
        raster = read_raster(
            run("modeltoraster", MODEL=model, PIXEL_SIZE=1, EXTENT=extent)["OUTPUT"]
        )
        assert raster.geotransform[0] == west
        assert raster.values[3] == pytest.approx(np.arange(-250, 300, 100), abs=3)
    line = write_lines(tmp_path / "line.gpkg", [[[178, 60], [-178, 60]]], "EPSG:4326")
    found = read_vector(run("profile", MODEL=model, INPUT=line, STEP=20_000)["OUTPUT"])
    assert found["station"][-1] == pytest.approx(223_170, abs=50)
    assert found["z"] == pytest.approx(100 * (found.points[:, 0] % 360 - 180), abs=3)
    assert found.points[:, 1].max() > 60.01  # A great circle bows towards the pole.


def test_slopes_of_an_irregular_body_need_no_crs(run, tmp_path):
    # A ball of 20 km whose centre is 6 km north of the origin.
    up = np.sin(np.radians(PLACES[:, 1]))
    radii = 6 * up + np.sqrt(400 - 36 * (1 - up**2))
    done = model_of(run, tmp_path, PLACES, radii, None, PIXEL_SIZE=30)
    slope = read_raster(
        run("modeltoraster", MODEL=done["MODEL"], QUANTITY=1, PIXEL_SIZE=20)["OUTPUT"]
    )
    expected = np.degrees(np.arcsin(0.3 * np.cos(np.radians(slope.centres()[1]))))
    assert slope.values == pytest.approx(expected, abs=1)
    line = write_lines(tmp_path / "line.gpkg", [[[0, 0], [90, 0]]], None)
    found = read_vector(run("profile", MODEL=done["MODEL"], INPUT=line, STEP=5)["OUTPUT"])
    assert found["station"][-1] == pytest.approx(np.sqrt(364) * np.pi / 2, rel=0.01)
    with pytest.raises(Refused, match="no level 40"):
        run("modeltoraster", MODEL=done["MODEL"], LEVEL=40)
