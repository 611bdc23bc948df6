"""What the pictures share: matplotlib, colours and axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from vacore._support.optional import library
from vacore._support.validation import refuse
from vacore.results.rounding import SUFFIXES

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any  # matplotlib is imported only to draw

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, SKY, GREEN, ORANGE, RED, PINK = "#0072b2", "#56b4e9", "#009e73", "#e69f00", "#d55e00", "#cc79a7"
INK, GREY, PALE = "#222222", "#8a939b", "#e9ecef"
_LONGEST_LABEL = 22


def matplotlib(module: str) -> Any:
    return library(f"matplotlib.{module}", "drawing")


def expect(name: str, given: object, kinds: Any, source: str) -> None:
    if not isinstance(given, kinds):
        refuse(name, type(given).__name__, f"give what {source} returns")


def axes(ax: Axes | None, x: str, y: str = "") -> Axes:
    if ax is not None and not isinstance(ax, matplotlib("axes").Axes):
        refuse("ax", ax, "give one matplotlib Axes, or leave it out")
    made: Axes = matplotlib("pyplot").subplots(layout="constrained")[1] if ax is None else ax
    made.set(xlabel=x, ylabel=y)
    made.spines[["top", "right"]].set_visible(False)
    return made


def money(axis: Any, ticks: int = 6) -> None:
    """Each tick has its own unit, since an offset or a power of ten in a corner is easily missed."""

    def tick(amount: float, _position: int) -> str:
        low, high = axis.get_view_interval()
        unit, name = next((each for each in SUFFIXES if amount and abs(high - low) >= 2 * each[0]), (1, ""))
        return f"{round(amount / unit, 10):z,.12g}{name}"

    axis.set_major_locator(matplotlib("ticker").MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(tick)


def whole_years(ax: Axes) -> None:
    ax.xaxis.set_major_locator(matplotlib("ticker").MaxNLocator(8, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def legend(ax: Axes, columns: int = 2) -> None:
    """Above the picture, where it hides nothing."""
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize="small", borderpad=0)


def bars(ax: Axes, labels: Sequence[object], amounts: Any, errors: Any, colors: Any, left: Any = 0.0) -> Any:
    """Lying bars, from the top down. Labels can be users' text, so a dollar sign in one starts no formula."""
    texts = ["".join(c if c.isprintable() else " " for c in str(label)) for label in labels]
    texts = [each if len(each) <= _LONGEST_LABEL else f"{each[:13]}…{each[-8:]}" for each in texts]
    drawn = ax.barh(range(len(texts)), amounts, left=left, xerr=errors, color=colors, height=0.65, ecolor=INK)
    ax.set_yticks(range(len(texts)), texts, parse_math=False, usetex=False)
    ax.set_ylim(len(texts) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.axvline(0, color=INK, linewidth=0.8)
    return drawn
