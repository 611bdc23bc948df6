"""How long work reports its progress, and a result its warnings."""

import warnings
from collections.abc import Callable, Iterable

from vacore._support.validation import refuse
from vacore.errors import AccuracyWarning

# Gets what is being done and the share of it that is finished, about twenty times a second.
Progress = Callable[[str, float], object]


def check_progress(progress: object) -> None:
    if progress is not None and not callable(progress):
        refuse("progress", progress, "give a function that takes a description and the share of the work that is done")


def warn(messages: Iterable[str], kind: type[Warning] = AccuracyWarning) -> None:
    for message in messages:
        warnings.warn(message, kind, stacklevel=3)
