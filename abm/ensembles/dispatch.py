"""Handing pieces to workers, a few at a time, and again when a worker dies."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field

from bruchid.abm.ensembles.local import Workers
from bruchid.abm.ensembles.survey import Share
from bruchid.abm.ensembles.work import Done, WorkerDied

_DEATHS_ALLOWED = 2
_SECONDS_BETWEEN_LOOKS = 2.0  # For new workers.


@dataclass
class _Attempt:
    piece: list[Share]
    shares: list[Share]
    deaths: int = 0
    finished: list[Done] = field(default_factory=list)  # Shared by a piece's attempts.


def dispatch(
    pieces: Iterable[list[Share]], workers: Workers
) -> Iterator[tuple[list[Share], list[Done]]]:
    """Each piece with its results, in the order in which they finish.

    After a death a piece's shares run singly, so a point that crashes its worker fails alone.
    """
    fresh = (_Attempt(piece, piece) for piece in pieces)
    again: deque[_Attempt] = deque()
    under_way: dict[Future[list[Done]], _Attempt] = {}
    while True:
        for _ in range(workers.capacity() - len(under_way)):
            if attempt := again.popleft() if again else next(fresh, None):
                under_way[workers.submit(attempt.shares)] = attempt
        if not under_way:
            return
        ended = wait(under_way, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done
        # Successes first, so that they are saved even if another's error ends the sweep.
        for future in sorted(ended, key=lambda future: future.exception() is not None):
            attempt = under_way.pop(future)
            piece, finished = attempt.piece, attempt.finished
            try:
                finished += future.result()
            except WorkerDied as death:
                if attempt.deaths < _DEATHS_ALLOWED:
                    deaths = attempt.deaths + 1
                    again += [_Attempt(piece, [s], deaths, finished) for s in attempt.shares]
                else:
                    reason = f"its worker died again and again ({death}). It may need more memory."
                    finished.append(Done(attempt.shares[0].point, reason))
            if len(finished) == len(piece):
                yield piece, sorted(finished, key=lambda done: done.point)
