"""Saved models and scripts depend on these names. Add to them freely; never change one."""

import pytest

from support import ROOT
from support.installs import python

GRID = "EXTENT PIXEL_SIZE TARGET_CRS BOUNDARY NODATA CREATION_OPTIONS"
SURFACE = f"INPUT Z_FIELD MAX_DISTANCE {GRID}", "OUTPUT MODEL RESIDUALS REPORT"


def surface(inputs="", outputs=""):
    return f"{SURFACE[0]} {inputs}", f"{SURFACE[1]} {outputs}"


# For each id: its inputs, and its outputs and results.
KEYS = {
    "rbf": surface("KERNEL SHAPE_MODE SHAPE_FACTOR SMOOTHING SIGMA_FIELD", "UNCERTAINTY CV_RMSE"),
    "terrain": surface("SPOTS SPOTS_FIELD BREAKLINES STREAMS LAKES CLIFFS", "UNCERTAINTY PROBLEMS"),
    "distribution": surface("AREA_FIELD"),
    "chebyshev": surface("CELL_SIZE TARGET_RMSE CHECK_POINTS", "CELLS"),
    "spherical": surface("TOLERANCE SIGMA_FIELD", "MEAN_ERROR MAX_ERROR BASIS_POINTS LEVELS MESH"),
    "modeltoraster": (f"MODEL QUANTITY LEVEL {GRID}", "OUTPUT"),
    "drape": ("MODEL INPUT", "OUTPUT"),
    "profile": ("MODEL INPUT STEP OFFSETS", "OUTPUT REPORT"),
    "compare": ("INPUT Z_FIELD CHECK_POINTS", "OUTPUT REPORT"),
    "samplecontours": ("INPUT Z_FIELD", "OUTPUT"),
    "blend": ("INPUT", "OUTPUT"),
    "importsurvey": ("INPUT COLUMNS CRS", "OUTPUT"),
    "orientphoto": ("PHOTO GCPS DEM", "CAMERA RMSE RESIDUALS"),
    "rectifyphoto": ("PHOTO CAMERA DEM EXTENT PIXEL_SIZE", "OUTPUT"),
    "phototomap": ("INPUT CAMERA DEM", "OUTPUT"),
    "maptophoto": ("INPUT CAMERA DEM", "OUTPUT"),
}
CHOICES = {
    ("rbf", "KERNEL"): (
        "automatic, multiquadric, inverse multiquadric, linear, cubic, thin plate, gaussian"
    ),
    ("rbf", "SHAPE_MODE"): "per point, constant",
    ("modeltoraster", "QUANTITY"): "height, slope, aspect, curvature, normal",
}


@pytest.mark.parametrize("name", KEYS)
def test_ids_and_keys_stay(provider, name):
    algorithm, (inputs, outputs) = provider.algorithm(name), KEYS[name]
    assert algorithm.id() == f"terrafit:{name}"
    given = {p.name() for p in algorithm.parameterDefinitions() if not p.isDestination()}
    assert not set(inputs.split()) - given
    assert not set(outputs.split()) - {output.name() for output in algorithm.outputDefinitions()}


@pytest.mark.parametrize("name, key", CHOICES)
def test_choices_keep_their_numbers(provider, name, key):
    options = provider.algorithm(name).parameterDefinition(key).options()
    for number, pinned in enumerate(CHOICES[name, key].split(", ")):
        assert options[number].lower().startswith(pinned)


@pytest.mark.parametrize("name", [name for name in KEYS if KEYS[name][0].startswith(SURFACE[0])])
def test_a_surface_needs_only_an_input_and_an_output(provider, name):
    required = [
        p.name()
        for p in provider.algorithm(name).parameterDefinitions()
        if p.defaultValue() is None and not p.flags() & p.Flag.FlagOptional
    ]
    assert required == ["INPUT", "OUTPUT"]


def test_every_algorithm_is_pinned_and_has_help_and_an_icon(provider):
    assert {algorithm.name() for algorithm in provider.algorithms()} == set(KEYS)
    for algorithm in provider.algorithms():
        assert algorithm.shortHelpString(), algorithm.id()
        assert not algorithm.icon().pixmap(16).isNull(), algorithm.id()
        for parameter in algorithm.parameterDefinitions():
            assert parameter.help().strip(), (algorithm.id(), parameter.name())


def test_the_reference_page_is_current(tmp_path):
    python(ROOT / "scripts" / "write-reference", tmp_path / "reference.md")
    written = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert written == (tmp_path / "reference.md").read_text("utf-8"), "Run scripts/write-reference."
