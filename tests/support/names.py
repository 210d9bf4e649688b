"""The names that the source takes from other packages, read without running it."""

import ast

from . import ROOT


def shipped_files(*folders):
    folders = folders or ("core", "algorithms", "ui")
    return sorted(file for folder in folders for file in (ROOT / folder).rglob("*.py"))


def outside_names(file):
    """Such as "qgis.PyQt.QtCore.Qt.Key.Key_Escape": every import, and every attribute of one."""
    nodes = list(ast.walk(ast.parse(file.read_text("utf-8"))))
    imported, names = {}, set()
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and not node.level:
            imported.update({a.asname or a.name: f"{node.module}.{a.name}" for a in node.names})
        elif isinstance(node, ast.Import):
            imported.update({a.asname or a.name: a.name for a in node.names})
    for node in nodes:
        attributes = []
        while isinstance(node, ast.Attribute):
            node, attributes = node.value, [node.attr, *attributes]
        if isinstance(node, ast.Name) and node.id in imported:
            names.add(".".join([imported[node.id], *attributes]))
    return sorted(names | set(imported.values()))
