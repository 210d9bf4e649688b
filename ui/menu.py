"""Raster > Terrafit: an entry for each algorithm, and one for the photo dock."""

from __future__ import annotations

import functools
import itertools
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QMenu
from qgis.utils import isPluginLoaded

_DOCK_ICON = Path(__file__).parents[1] / "icons" / "photodock.svg"
_MAIN_JOB = "rbf"


class Menu:
    def __init__(self, iface: Any, provider: QgsProcessingProvider) -> None:
        self._iface = iface
        self.dock: Any = None
        self.menu = QMenu("&Terrafit", iface.mainWindow())
        self.menu.setIcon(provider.icon())
        self.menu.setToolTipsVisible(True)
        for group in _groups(provider):
            for algorithm in group:
                action = self.menu.addAction(algorithm.icon(), f"{algorithm.displayName()}…")
                action.setObjectName(algorithm.id())
                action.setToolTip(algorithm.shortDescription())
                action.triggered.connect(functools.partial(self._open_dialog, algorithm.id()))
            self.menu.addSeparator()
        action = self.menu.addAction(QIcon(str(_DOCK_ICON)), "Photo panel")
        action.triggered.connect(self._show_dock)
        iface.rasterMenu().addMenu(self.menu)

    def remove(self) -> None:
        self._iface.rasterMenu().removeAction(self.menu.menuAction())
        self.menu.deleteLater()
        if self.dock is not None:
            self.dock.close()
            self._iface.removeDockWidget(self.dock)
            self.dock.deleteLater()
            self.dock = None

    def _open_dialog(self, identifier: str, _checked: bool = False) -> None:
        if not isPluginLoaded("processing"):
            advice = "Switch on Processing in Plugins > Manage and Install Plugins."
            self._iface.messageBar().pushWarning("Terrafit", advice)
            return
        from qgis import processing

        processing.execAlgorithmDialog(identifier)

    def _show_dock(self) -> None:
        if self.dock is None:
            from .photo.dock import PhotoDock

            self.dock = PhotoDock(self._iface)
            self._iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)
        self.dock.show()
        self.dock.raise_()


def _groups(provider: QgsProcessingProvider) -> list[list[Any]]:
    """The algorithms in the toolbox's groups, with the main job and its group first."""
    ordered = sorted(
        provider.algorithms(), key=lambda a: (a.group(), a.name() != _MAIN_JOB, a.displayName())
    )
    groups = [list(group) for _, group in itertools.groupby(ordered, lambda a: a.group())]
    return sorted(groups, key=lambda group: group[0].name() != _MAIN_JOB)
