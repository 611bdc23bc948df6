"""An explanation as tables of words and rounded figures, for a terminal and a report alike."""

from vacore.results.blocks import Explanation
from vacore.results.exhibits import Exhibit, measure
from vacore.results.rounding import Scale

_STEPS = {"rates": "Interest rates"}


def step_label(step: str) -> str:
    return _STEPS.get(step, str(step).replace("_", " ").capitalize())


def signed(shown: str) -> str:
    return shown if shown.startswith("-") or not shown.strip("0.") else f"+{shown}"


def dates(result: Explanation) -> str:
    """Nothing, unless both are known."""
    opening, closing = result.opening.valuation_date, result.closing.valuation_date
    return f"From {opening} to {closing}" if opening and closing else ""


def _scale(result: Explanation) -> Scale:
    """By the steps, whose errors on common paths can be far less than those of the two ends."""
    return Scale.fitting(result.steps.error.max(), [*result.steps.change, *result.steps.liability])


def waterfall(result: Explanation) -> Exhibit:
    scale, steps = _scale(result), result.steps

    def move(name: str, change: float, error: float) -> tuple[str, str, str]:
        shown, spread = scale(change, error)
        return name, signed(shown), spread

    opening, closing = (
        scale(end.total.liability, end.total.liability_error) for end in (result.opening, result.closing)
    )
    rows = [
        ("", "Amount", "Error"),
        ("Opening", *opening),
        *(move(f"  {step_label(step)}", steps.change[k], steps.error[k]) for k, step in enumerate(steps.step)),
        move("Total change", result.change, result.change_error),
        ("Closing", *closing),
    ]
    order = ", ".join(step_label(step).lower() for step in steps.step if step != "residual")
    note = (
        f"The steps are taken on common paths, in this order: {order}. Each starts where the last ended, so another "
        "order would share out the change differently."
    )
    note += " The residual is what they leave unexplained." * ("residual" in list(steps.step))
    title = scale.titled(f"Why the {measure(result.opening, result.closing).lower()} moved")
    return Exhibit(title, rows, note, has_total=True)


def time_parts(result: Explanation) -> Exhibit | None:
    errors = dict(zip(result.steps.step, result.steps.error, strict=True))
    if not any(result.time_parts.values()):
        return None
    scale, error = _scale(result), errors.get("time", result.change_error)
    rows = [(step_label(name), signed(scale(amount, error)[0])) for name, amount in result.time_parts.items()]
    return Exhibit(scale.titled("The passage of time"), [("", "Amount"), *rows], "Each is rounded to the step's error.")


def by_product(result: Explanation) -> Exhibit | None:
    table, scale = result.by_product, _scale(result)
    steps = zip(result.steps.step, result.steps.change, result.steps.error, strict=True)
    shown = [(step, change, error) for step, change, error in steps if step in table and any(table[step])]
    if not shown:
        return None
    rows = [
        (str(product), *(signed(scale(table[step][k], error)[0]) for step, _, error in shown))
        for k, product in enumerate(table.product)
    ]
    total = ("Total", *(signed(scale(change, error)[0]) for _, change, error in shown))
    head = ("Product", *(step_label(step) for step, _, _ in shown))
    note = "Each is rounded to the error of its step's total."
    return Exhibit(scale.titled("The steps by product"), [head, *rows, total], note, has_total=True)


def remarks(result: Explanation, kind: str) -> tuple[str, ...]:
    """Its "notes" or "warnings", and those of its two ends that it does not repeat."""
    own, opening, closing = (getattr(each, kind) for each in (result, result.opening, result.closing))
    ends = {text: "" if text in opening else "at the closing, " for text in closing}
    ends = dict.fromkeys(opening, "at the opening, ") | ends
    return (*own, *(when + text for text, when in ends.items() if not any(text in each for each in own)))
