"""The look that all figures share, and turning a figure into a file's bytes."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, SKY, VERMILION, GREEN, ORANGE, PURPLE, BLACK, GREY = (
    *("#0072B2", "#56B4E9", "#D55E00", "#009E73"),
    *("#E69F00", "#CC79A7", "#000000", "#777777"),
)
PALE = "#EEEEEE"

_SETTINGS: dict[str, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E4E4E4",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.markersize": 4.5,
    "text.parse_math": False,  # a $ in a name is a $
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "svg.fonttype": "none",  # the browser has glyphs for names in any script
    "svg.hashsalt": "d2d-swarm",
}
_UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}


@contextmanager
def styled(more: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Decorates whatever draws or saves. The user's own matplotlibrc is set aside, and left as it was."""
    with matplotlib.style.context(["default", _SETTINGS | dict(more or {})]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def panels(rows: int, columns: int, size_in: tuple[float, float], **shared: Any) -> tuple[Figure, Any]:
    """A figure and its (rows, columns) axes."""
    figure = Figure(figsize=size_in, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def legend_below(figure: Figure, columns: int, **spacing: Any) -> None:
    """One legend for all panels, where it can cover nothing."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns, **spacing)


def log_axis(axes: Axes, which: str, steps: Sequence[float] = (1,)) -> None:
    """A logarithmic "x" or "y" with plain numbers."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def short(name: str, most: int = 16) -> str:
    """Both ends stay, as names often differ only in the last characters."""
    return name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-(most // 2) :]}"


@styled()
def rendered(figure: Figure, kind: str) -> bytes:
    """The same figure gives the same bytes."""
    data = io.BytesIO()
    figure.savefig(data, format=kind, dpi=150, metadata=_UNDATED[kind])
    return data.getvalue()


def png_and_pdf(name: str, figure: Figure) -> dict[str, bytes]:
    png = rendered(figure, "png")
    figure.set_layout_engine("none")  # it is laid out now, which is half of the work
    return {f"{name}.png": png, f"{name}.pdf": rendered(figure, "pdf")}
