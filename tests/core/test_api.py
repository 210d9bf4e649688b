"""The public Python API, which later releases must keep."""

import re

import numpy as np
import pytest

from support import ROOT
from support.contour_maps import cone
from terrafit import api

PAGE = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


def test_the_manual_lists_every_public_name():
    assert [name for name in api.__all__ if f"`{name}" not in PAGE] == []


def test_the_manuals_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    assert names["raster"].shape == (100, 100)
    assert names["height"] == pytest.approx([20 * np.sin(2.5) + 25], abs=0.1)
    assert names["crs"] == ""


def test_contours_and_a_spot_height_give_a_hill():
    surface = api.fit_contours(*cone(), spots=[[0, 0, 149]])
    assert surface.heights([[0, 0], [115, 0]]) == pytest.approx([149, 127], abs=0.3)
    assert surface.gradients(np.array([[165.0, 0]]))[0] == pytest.approx([-0.2, 0], abs=0.02)


def test_what_the_log_would_warn_of_is_a_python_warning():
    with pytest.warns(UserWarning, match="merged"):
        api.fit_points([[0, 0], [0, 0], [1, 0], [0, 1]], [1, 2, 3, 4], kernel="thin plate")


@pytest.mark.parametrize(
    "call",
    [
        lambda: api.fit_points([[0, 0], [1, 0], [0, 1]], [1, 2]),
        lambda: api.fit_points([[0, 0], [1, 0], [0, 1]], [1, 2, np.nan]),
        lambda: api.fit_points([[0, 0], [1, 0], [0, 1]], [1, 2, 3], kernel="kriging"),
        lambda: api.fit_points([[0, 0], [1, 0], [0, 1]], [1, 2, 3], smoothing=-1),
        lambda: api.fit_contours(cone()[0], [1, 2]),
        lambda: api.fit_contours(*cone(), spots=[[0, 0]]),
        lambda: api.fit_contours([], []),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(api.InputError):
        call()
