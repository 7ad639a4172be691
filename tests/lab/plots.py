"""One look for every plot."""

from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

matplotlib.rcParams.update({
    "axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False, "font.size": 9,
    "axes.prop_cycle": matplotlib.cycler(color=["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"]),
    "svg.fonttype": "none", "svg.hashsalt": "cakewire"})


def figure(columns: int, rows: int = 1) -> tuple[Any, list[Any]]:
    picture = Figure(figsize=(max(4.6 * columns, 6), 3 * rows), layout="constrained")
    return picture, list(picture.subplots(rows, columns, squeeze=False).flat)


def save(picture: Any, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    picture.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)


def save_with_legend(picture: Any, path: Path) -> None:
    """The first panel's, above them all."""
    picture.legend(*picture.axes[0].get_legend_handles_labels(), loc="upper center", ncol=6)
    picture.get_layout_engine().set(rect=(0, 0, 1, 1 - 0.25 / picture.get_figheight()))
    save(picture, path)
