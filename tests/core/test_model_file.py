"""Saved models: what is refused, and how."""

import io
import json
import pickle
import zipfile

import numpy as np
import pytest

from support.cells import fit_cells, hills, scattered
from terrafit.core.errors import InputError
from terrafit.core.model_file import load_model, save_model

XY = scattered(300)


@pytest.fixture(scope="module")
def surface():
    return fit_cells(XY, hills(XY)).surface


@pytest.fixture
def path(surface, tmp_path):
    save_model(tmp_path / "model.npz", surface, "some WKT")
    return tmp_path / "model.npz"


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def header_of(path):
    with np.load(path) as arrays:
        return json.loads(arrays["header"].tobytes())


def repack(path, compression=zipfile.ZIP_STORED, **changes):
    with zipfile.ZipFile(path) as archive:
        entries = {name[:-4]: archive.read(name) for name in archive.namelist()}
    if isinstance(changes.get("header"), dict):
        changes["header"] = npy(np.frombuffer(json.dumps(changes["header"]).encode(), np.uint8))
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in {**entries, **changes}.items():
            if content is not None:
                archive.writestr(f"{name}.npy", content)


def refused(path, words):
    with pytest.raises(InputError, match=words):
        load_model(path)


def test_a_model_that_was_zipped_again_still_loads(path, surface):
    repack(path, zipfile.ZIP_DEFLATED)
    model = load_model(path)
    assert model.crs == "some WKT"
    assert np.array_equal(model.surface.heights(XY), surface.heights(XY))


def test_a_failed_save_keeps_the_old_file_and_leaves_nothing_else(path, surface):
    before = path.read_bytes()
    with pytest.raises(TypeError):
        save_model(path, surface, crs=object())
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_foreign_and_missing_files(path):
    repack(path, header={"format": "another program's"})
    refused(path, "is not a Terrafit model")
    for arrays in ({"heights": XY}, {"header": XY}, {"header": np.array("text")}):
        np.savez(path, **arrays)
        refused(path, "is not a Terrafit model")
    for content in (b"", b"x,y,z\n1,2,3", npy(XY), pickle.dumps(XY)):
        path.write_bytes(content)
        refused(path, "is not a Terrafit model")
    refused(path.with_name("absent.npz"), "There is no model file")
    refused(path.parent, "cannot be read")


def test_newer_files(path):
    header = header_of(path)
    repack(path, header={**header, "version": 2})
    refused(path, "format version 2.*Update the plugin")
    repack(path, header={**header, "surface": {"$surface": "os.system", "state": {}}})
    refused(path, "does not know. Update the plugin")


def test_a_cut_or_spoilt_file_is_refused_or_gives_the_same_heights(path, surface):
    whole, refusals = path.read_bytes(), 0
    for length in range(10, len(whole), 397):
        path.write_bytes(whole[:length])
        refused(path, "is damaged")
    for place in range(0, len(whole), 41):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :])
        try:
            assert np.array_equal(load_model(path).surface.heights(XY), surface.heights(XY))
        except InputError:
            refusals += 1
    assert refusals > 50


def test_a_pickle_inside_is_never_run(path):
    class Trap:
        def __reduce__(self):
            return open, (str(path.with_name("sprung")), "w")

    repack(path, array0=npy(np.array([Trap()], dtype=object)))
    refused(path, "something other than numbers")
    assert not path.with_name("sprung").exists()


def test_a_file_that_would_inflate_too_far(path):
    repack(path, zipfile.ZIP_DEFLATED, array0=npy(np.zeros(3_000_000)))
    refused(path, "would unpack from")


def test_packing_with_no_bound_on_its_size(path):
    repack(path, zipfile.ZIP_BZIP2)
    refused(path, "is not a Terrafit model")


@pytest.mark.parametrize("shape", [(10**12,), (2**32, 2**32), (-1,), (1,)])
def test_an_array_that_claims_more_or_less_than_its_entry_holds(path, shape):
    file = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, claim)
    repack(path, array0=file.getvalue() + bytes(16))
    refused(path, "which its entry does not hold")


@pytest.mark.parametrize(
    "keys, value",
    [
        ("version", "1"),
        ("crs", None),
        ("surface", 7),
        ("surface.state.resolution", 0),
        ("surface.state.bounds", [0, 0, float("nan"), 1]),
        ("surface.state.bounds", [9, 9, 1, 1]),
        ("surface.state.lattice.columns", 50),
        ("surface.state.lattice.overlap", 0),
        ("surface.state.cells.degree", {"$array": "array0"}),
        ("surface.state.cells.box", {"$array": "absent"}),
    ],
)
def test_parts_that_do_not_fit_together(path, keys, value):
    header = place = header_of(path)
    *way, last = keys.split(".")
    for key in way:
        place = place[key]
    place[last] = value
    repack(path, header=header)
    refused(path, "is damaged")
