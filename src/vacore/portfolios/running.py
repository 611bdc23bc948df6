"""Runs chunks in order, and keeps each answer so that a killed run can go on."""

import re
import zipfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

from vacore._support.threads import thread_count
from vacore.io.tables.writing import replacing
from vacore.portfolios.batches import Work
from vacore.portfolios.reader import Chunk
from vacore.portfolios.shared import Shared
from vacore.portfolios.work import SUMS, Answer, value_work

Start = Callable[[Work], Callable[[], Answer]]  # begins a chunk, and returns how to wait for it
Ahead = Callable[[], int]  # how many chunks to keep under way


class Checkpoints:
    """Answers are named by a hash of all that they depend on, so one from other inputs is never picked up."""

    def __init__(self, folder: Path | None, shared: Shared) -> None:
        self._folder, self._shared, self.reused = folder, shared.digest() if folder else b"", 0

    def _path(self, work: Work) -> Path | None:
        return self._folder and self._folder / f"{work.digest(self._shared)}.npz"

    def load(self, work: Work) -> Answer | None:
        if (path := self._path(work)) is None:
            return None
        try:
            with zipfile.ZipFile(path) as archive:
                if archive.testzip() is not None:
                    return None
            with np.load(path, allow_pickle=False) as saved:
                answer = {name: saved[name] for name in ("policies", *SUMS, *saved.files)}
        except (OSError, zipfile.BadZipFile, KeyError, ValueError, EOFError, RuntimeError):
            return None
        self.reused += len(answer["policies"])
        return answer

    def save(self, work: Work, answer: Answer) -> None:
        if (path := self._path(work)) is not None:
            with suppress(OSError):  # the writer says what is wrong
                path.parent.mkdir(exist_ok=True)
            with replacing(path, "checkpoint") as file:
                np.savez(file, **answer)  # type: ignore[arg-type]

    def clear(self) -> None:
        """Removes only what a run puts there."""
        if self._folder is None:
            return
        with suppress(OSError):
            for path in list(self._folder.iterdir()):
                if re.fullmatch(r"\.?[0-9a-f]{64}\.npz(\.\w+\.part)?", path.name):
                    path.unlink()
            self._folder.rmdir()


def _result(future: Future[Answer]) -> Answer:
    while not wait([future], timeout=0.2).done:  # on Windows, Ctrl-C cannot end a wait that has no timeout
        pass
    return future.result()


@contextmanager
def on_threads(shared: Shared, threads: int) -> Iterator[tuple[Start, Ahead]]:
    """One chunk is valued while the next is read."""
    stopped = False

    def check(_share: float) -> None:
        if stopped:
            raise KeyboardInterrupt

    def start(work: Work) -> Callable[[], Answer]:
        return partial(_result, pool.submit(value_work, work, shared, thread_count(threads), check))

    with ThreadPoolExecutor(1) as pool:
        try:
            yield start, lambda: 2
        finally:
            stopped = True
            pool.shutdown(cancel_futures=True)


def answers(
    chunks: Iterable[Chunk], start: Start, ahead: Ahead, checkpoints: Checkpoints
) -> Iterator[tuple[Chunk, Answer | None]]:
    """In the order of the file."""
    waiting: deque[tuple[Chunk, Answer | Callable[[], Answer] | None]] = deque()

    def finish() -> tuple[Chunk, Answer | None]:
        chunk, found = waiting.popleft()
        if callable(found) and chunk.work is not None:
            checkpoints.save(chunk.work, answer := found())
            return chunk, answer
        return chunk, None if callable(found) else found

    for chunk in chunks:
        waiting.append((chunk, None if chunk.work is None else checkpoints.load(chunk.work) or start(chunk.work)))
        while len(waiting) >= ahead():
            yield finish()
    while waiting:
        yield finish()
