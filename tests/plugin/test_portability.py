"""The rules that keep one source working from QGIS 3.22 to 4, as far as QGIS 3 can check them."""

import enum
import pkgutil
import re

from support import ROOT
from support.names import outside_names, shipped_files

QT5_ONLY_CALLS = re.compile(r"\.(exec_|print_|setMargin|toTime_t|globalPos|localPos)\(")


def used(pattern, files):
    names = [(str(file.relative_to(ROOT)), name) for file in files for name in outside_names(file)]
    return [(file, name) for file, name in names if re.match(pattern, name)]


def is_unscoped_enum(name):
    try:
        owner, value = pkgutil.resolve_name(name.rpartition(".")[0]), pkgutil.resolve_name(name)
    except (AttributeError, ImportError):
        return False  # It belongs to another release, behind a switch.
    is_member = isinstance(value, enum.Enum) or type(type(value)).__name__ == "enumtype"
    return is_member and owner is not type(value)


def test_the_check_tells_scoped_enums_from_unscoped():
    assert is_unscoped_enum("qgis.PyQt.QtCore.Qt.AlignLeft")
    assert is_unscoped_enum("qgis.core.QgsProcessing.TypeRaster")
    assert not is_unscoped_enum("qgis.PyQt.QtCore.Qt.AlignmentFlag.AlignLeft")
    assert not is_unscoped_enum("qgis.core.QgsProcessing.SourceType.TypeRaster")


def test_enums_are_written_with_their_scope():
    # QVariant's types have no scope to write, and serve only before QGIS 3.38.
    names = used(r"qgis\.(?!.*\.QVariant\.).*\.", shipped_files())
    assert names and not [(file, name) for file, name in names if is_unscoped_enum(name)]


def test_nothing_is_used_that_qgis_4_drops():
    assert not used(r"PyQt\d|sip\b|(qgis\.)?processing\.gui", shipped_files())
    assert not [file for file in shipped_files() if QT5_ONLY_CALLS.search(file.read_text("utf-8"))]


def test_the_core_needs_neither_qgis_nor_gdal_and_no_import_names_the_plugin():
    assert not used(r"qgis|osgeo", shipped_files("core"))
    assert not used(r"terrafit|multiprocessing", shipped_files())
