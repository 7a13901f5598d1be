"""The look that all figures share. Colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any, Concatenate, ParamSpec

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import AutoLocator, FuncFormatter, Locator, MaxNLocator

from hpcrun.problem.products import market_label

BLUE, ORANGE, GREEN, SKY, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#56B4E9", "#D55E00", "#CC79A7"
INK, GREY, PALE, SAND = "#1f2933", "#66727f", "#c3c9d0", "#e6dcc3"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED)
DASHES = ("-", "--", "-.", ":")
WIDTH = 9.0
# A price further from the usual one than this many times its size is left off an axis.
_FAR = 6

MARKET_NAMES = {"da": "Day-ahead", "fcr": "FCR-N"}
MARKET_COLOURS = {"da": BLUE, "fcr": ORANGE}
MARKETS_IN_TEXT = {"da": "day-ahead", "fcr": "FCR-N"}
PRICE_UNITS = {"da": "EUR/MWh", "fcr": "EUR/MW/h"}

_Arguments = ParamSpec("_Arguments")
_Plot = Callable[Concatenate[xr.Dataset, _Arguments], Figure]


def market_name(market: str) -> str:
    """Of "da", "fcr" or any product."""
    return MARKET_NAMES.get(market) or plain(market_label(market))


def market_colour(market: str) -> str:
    return MARKET_COLOURS.get(market, ORANGE)


def price_unit(market: str) -> str:
    return PRICE_UNITS["da" if market == "da" else "fcr"]


@cache
def _settings() -> dict[Any, Any]:
    installed = {font.name for font in fontManager.ttflist}
    fonts = [name for name in ("Arial", "Liberation Sans") if name in installed]
    return {
        "font.family": [*fonts, "DejaVu Sans", "sans-serif"],
        "font.sans-serif": ["Helvetica", "Arial", "DejaVu Sans"],
        "font.size": 9.5,
        **dict.fromkeys(["text.color", "xtick.labelcolor", "ytick.labelcolor", "axes.labelcolor"], INK),
        **dict.fromkeys(["axes.edgecolor", "xtick.color", "ytick.color"], PALE),
        **dict.fromkeys(["axes.spines.top", "axes.spines.right", "legend.frameon", "text.usetex"], False),
        "axes.titlelocation": "left",
        "axes.titlesize": 10.5,
        "axes.titleweight": "bold",
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-5, 9),
        "axes.axisbelow": True,
        "axes.grid": True,
        "axes.grid.axis": "y",
        "grid.color": "#e9ecef",
        "lines.linewidth": 1.7,
        "lines.markersize": 4.5,
        "legend.handlelength": 1.6,
        "legend.columnspacing": 1.4,
        "text.parse_math": True,
        "svg.fonttype": "none",
        "svg.hashsalt": "hpcrun",
        "pdf.fonttype": 42,
    }


@contextmanager
def _house_style() -> Iterator[None]:
    with mpl.rc_context(_settings()), warnings.catch_warnings():
        # An SVG keeps its text as text, so the browser finds a font for a name in any script.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class StyledFigure(Figure):
    """Keeps its style when saved, leaves the caller's rcParams alone, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _house_style():
            super().savefig(*arguments, **options)

    def _repr_svg_(self) -> str:
        text = io.StringIO()
        self.savefig(text, format="svg")
        return text.getvalue()


def plot(draw: _Plot[_Arguments]) -> _Plot[_Arguments]:
    """Draws in the house style, and marks a figure of synthetic data so that it says so wherever it is pasted."""

    @wraps(draw)
    def styled(data: xr.Dataset, /, *arguments: _Arguments.args, **options: _Arguments.kwargs) -> Figure:
        with _house_style():
            figure = draw(data, *arguments, **options)
            figure.align_ylabels()
            if is_synthetic(data):
                figure.suptitle("Synthetic data", x=0.995, ha="right", color=RED, size=8.5, style="italic")
        return figure

    return styled


def is_synthetic(data: xr.Dataset) -> bool:
    return bool((data["synthetic"] == 1).any() if "synthetic" in data else data.attrs.get("synthetic", 0))


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, np.ndarray]:
    """A figure of the page's width, or narrower for a lone column, and its 2-D array of axes."""
    figure = StyledFigure(figsize=(options.pop("width", WIDTH), height), layout="constrained")
    figure.get_layout_engine().set(hspace=0.06, wspace=0.05)  # type: ignore[union-attr, call-arg]
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def plain(text: object, limit: int = 36) -> str:
    """User text for a label: one line of bounded length, which matplotlib does not read as mathematics."""
    line = re.sub(r"[\x00-\x1f\x7f]", " ", str(text))
    if len(line) > limit:
        line = f"{line[: limit // 2]}…{line[-(limit // 2) :]}"
    # A legend drops labels that begin with an underscore.
    return ("\N{ZERO WIDTH SPACE}" if line.startswith("_") else "") + line.replace("$", r"\$")


def legend_below(figure: Figure, columns: int = 5) -> None:
    """One legend for all panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=min(columns, len(entries)))


def period_axis(axes: Axes, periods: Sequence[int] | np.ndarray, hours: float | None, label: bool = True) -> None:
    axes.set_xlim(periods[0] - 0.5, periods[-1] + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 4, 6, 10], integer=True, min_n_ticks=1))
    if label:
        length = "" if not hours else f" ({hours:g} h)" if hours >= 1 else f" ({hours * 60:g} min)"
        axes.set_xlabel(f"Period{length}")


class _ClockLocator(Locator):
    """Ticks where a period begins on a round hour, as many as there is room for."""

    def __init__(self, edges: np.ndarray, clock: Sequence[str]) -> None:
        self.edges = edges
        self.minutes = np.array([int(time[:-3]) * 60 + int(time[-2:]) for time in clock])

    def __call__(self) -> Any:
        assert isinstance(self.axis, Axis)
        room = max(self.axis.get_tick_space() * 0.75, 3)
        for hours in (0.25, 1, 2, 3, 6, 12, 24):
            ticks = self.edges[self.minutes % (60 * hours) == 0]
            if len(ticks) <= room:
                break
        return ticks[:: math.ceil(len(ticks) / room)]


def clock_axis(axes: Axes, edges: np.ndarray, clock: Sequence[str], label: str) -> None:
    """`clock` has the time, as HH:MM, at each of the periods' `edges`."""
    times = dict(zip(edges.tolist(), clock, strict=True))
    axes.set_xlim(edges[0], edges[-1])
    axes.xaxis.set_major_locator(_ClockLocator(edges, clock))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda edge, _: times.get(edge, "")))
    axes.set_xlabel(label)


class _RoomyLocator(AutoLocator):
    """Matplotlib leaves room for labels of about four characters. This takes fewer ticks where they are longer."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        assert isinstance(self.axis, Axis)
        characters = len(f"{max(abs(vmin), abs(vmax)):,.0f}") + 2
        self.set_params(nbins=int(np.clip(self.axis.get_tick_space() * 4.5 / characters, 2, 9)))
        return super().tick_values(vmin, vmax)


def thousands(axis: Any) -> None:
    if axis.axis_name == "x":
        axis.set_major_locator(_RoomyLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value + 0.0:,.10g}".replace("-", "\N{MINUS SIGN}")))


def from_zero(axes: Axes, *values: np.ndarray) -> None:
    """A y axis that includes zero and leaves room above the highest value."""
    finite = np.concatenate([[0.0], *(np.ravel(array) for array in values)])
    low, high = np.nanmin(finite), np.nanmax(finite)
    room = 0.08 * (high - low if high - low > 1e-6 else 12)
    axes.set_ylim(low - (room if low < 0 else room / 4), high + room)


def near_prices(prices: np.ndarray, cleared: np.ndarray) -> np.ndarray:
    """The cleared and other prices, without those that would flatten the rest: a step at a distant cap or floor."""
    low, usual, high = np.quantile(cleared, [0.25, 0.5, 0.75], method="inverted_cdf")
    prices, size = np.append(prices, usual), max(abs(usual), high - low)
    return prices[np.abs(prices - usual) <= _FAR * size] if size >= 1 else prices


def note_off_axis(axes: Axes, values: np.ndarray, what: str) -> None:
    """Says how far the values reach that the y axis leaves out."""
    low, high = axes.get_ylim()
    ends = [f"{end:,.0f}" for end in (values.min(initial=low), values.max(initial=high)) if not low <= end <= high]
    if ends:
        text = f"{what} off the axis: {' and '.join(ends)}".replace("-", "\N{MINUS SIGN}")
        corner_note(axes, text)


def corner_note(axes: Axes, text: str) -> None:
    """A small line under the title, which it pushes up."""
    axes.annotate(text, (0, 1), (0, 3), xycoords="axes fraction", textcoords="offset points", color=GREY, size=8.5)
    axes.set_title(axes.get_title("left"), pad=16)


def history_label(data: xr.Dataset) -> str:
    return "Synthetic history, same days" if is_synthetic(data) else "Real prices, same days"
