"""The frame of a report, and its style."""

from collections.abc import Iterable
from dataclasses import dataclass

from vacore._support.markup import bullets, element
from vacore._support.version import __version__

_STYLE = """
body { margin: 0; background: #f4f5f7; color: #222; font: 16px/1.45 system-ui, sans-serif; overflow-wrap: anywhere }
main { max-width: 1160px; margin: auto; padding: 20px 10px }
h1 { font-size: 1.6rem; line-height: 1.2; margin: 0 4px 16px }
h2 { font-size: 1.15rem; margin: 0 0 8px }
h3 { font-size: 1rem; margin: 0 0 2px }
p { margin: 8px 0 }
ul { margin: 4px 0; padding-left: 20px }
.tiles, .sections { gap: 14px; margin-bottom: 14px }
.tiles { display: flex; flex-wrap: wrap }
.tiles div { flex: 1 1 130px }
.sections { display: flex; flex-wrap: wrap }
section, .tiles div, aside { background: #fff; border: 1px solid #dde1e6; border-radius: 8px; padding: 14px }
section { flex: 1 1 420px; min-width: 0; break-inside: avoid }
section:has(.terms, .pair, .wide) { flex-basis: 100% }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 400px), 1fr)); gap: 4px 42px }
.pair > div { min-width: 0 }
.total tbody tr:last-child { font-weight: 600 }
.exhibit th { white-space: normal; overflow-wrap: normal; vertical-align: bottom }
.exhibit td:first-child { white-space: pre-wrap; overflow-wrap: normal; min-width: 0 }
.subtitle { margin: -10px 4px 16px; font-size: 1.1rem }
.terms { columns: 20em; column-gap: 28px }
.terms div { break-inside: avoid; padding-bottom: 8px }
.tiles b { display: block; white-space: nowrap; font-size: clamp(1.15rem, 4vw, 1.6rem); line-height: 1.2 }
aside { background: #fff6e0; border-color: #e69f00; margin-bottom: 14px }
.note, small, footer { color: #555; font-size: 0.875rem }
.absent { color: #555; margin-bottom: 6px }
.warning { color: #8a3c00 }
svg { display: block; width: 100%; max-width: 560px; height: auto }
table { width: 100%; border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums }
th, td { padding: 4px 0 4px 12px; border-bottom: 1px solid #e9ecef; text-align: right; white-space: nowrap }
th:first-child, td:first-child { padding-left: 0; text-align: left; white-space: normal; min-width: 6em }
table, details { margin-top: 8px }
@media (max-width: 480px) { .exhibit table { font-size: 0.72rem } .exhibit :is(th, td) + * { padding-left: 6px } }
"""
_NOTHING_LOADS = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


@dataclass(frozen=True, kw_only=True)
class Page:
    """`tiles` are the headline figures, each a label, an amount and a remark. `sections` are HTML, by heading."""

    title: str
    subtitle: str = ""
    tiles: list[tuple[str, str, str]]
    sections: dict[str, str]
    converged: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()  # they can change what the figures mean, so they go next to the headlines


def sentences(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"{each[:1].upper()}{each[1:]}." for each in notes)


def render(page: Page, title: str | None) -> str:
    tiles = "".join(
        f"<div>{element('span', label)}{element('b', amount)}{element('small', remark)}</div>"
        for label, amount, remark in page.tiles
    )
    alert = element("h2", "Warnings" if page.converged else "Not converged") + bullets(page.warnings)
    sections = "\n".join(f"<section>{element('h2', name)}{body}</section>" for name, body in page.sections.items())
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_NOTHING_LOADS}">
<link rel="icon" href="data:,">
{element("title", title or page.title)}
<style>{_STYLE}</style>
</head>
<body><main>
{element("h1", title or page.title)}
{page.subtitle and element("p", page.subtitle, "subtitle")}
{f"<aside>{alert}</aside>" if page.warnings or not page.converged else ""}
<div class="tiles">{tiles}</div>
{f"<aside>{bullets(page.notes)}</aside>" if page.notes else ""}
<div class="sections">
{sections}
</div>
<footer>An error is a distance within which the model's true value lies 19 times in 20. It measures the computation, and
not how well the model fits the world. Figures are rounded to their errors, so they may not sum exactly.
Made by vacore {__version__}.</footer>
</main></body>
</html>
"""
