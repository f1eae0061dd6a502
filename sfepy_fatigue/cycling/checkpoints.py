"""When a checkpoint is written, and what it holds of a cycle that is under way."""

import dataclasses
import itertools
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ..parallel.subdomain import Subdomain
from ..results.checkpoint import Checkpoint, prefixed, with_prefix
from ..results.folder import ResultWriter
from .model import Bookmark, CycledModel

#: Checkpoints may take at most this share of the run time.
CHECKPOINT_SHARE = 0.03
#: A part of that share, for copying the state after a step.
BOOKMARK_SHARE = 0.01
#: In seconds. Less of a cycle than this is computed again, which gives an unbroken run to the bit.
LONG_CYCLE = 10.0
#: The key of a cycle under way among a checkpoint's notes, and the prefix of its arrays.
UNFINISHED = "unfinished cycle/"


class UnfinishedCycle(NamedTuple):
    #: The cycles of the jump before it, which is judged only when the cycle is over.
    skipped: int
    #: For the user, such as "cycle 3, step 12 of 40".
    place: str
    bookmark: Bookmark

    @classmethod
    def stored_in(cls, checkpoint: Checkpoint) -> "UnfinishedCycle | None":
        if (notes := checkpoint.notes.get(UNFINISHED)) is None:
            return None
        arrays = with_prefix(UNFINISHED, checkpoint.arrays)
        return cls(notes["skipped"], notes["place"], Bookmark(notes["bookmark"], arrays.items))

    def notes(self) -> dict[str, Any]:
        return {"skipped": self.skipped, "place": self.place, "bookmark": self.bookmark.notes}


class Checkpoints:
    """Each holds the last whole cycle, which a jump that fails goes back to.

    The first process's clock decides for all, since all must write together.
    """

    def __init__(self, writer: ResultWriter, subdomain: Subdomain) -> None:
        self._writer, self._by_first = writer, subdomain.by_first
        self._due = self._bookmark_due = time.perf_counter()
        self._whole_cycle: Callable[[], Iterable[tuple[str, Any]]] = tuple
        self._unsaved: tuple[Checkpoint, UnfinishedCycle | None] | None = None
        #: What the checkpoint on the disk holds: whole cycles, and the place reached in the next.
        self.cycles_kept, self.place_kept = 0, ""

    def on_disk(self, checkpoint: Checkpoint) -> None:
        """Note what the checkpoint on the disk holds."""
        self.cycles_kept = checkpoint.cycles_done
        self.place_kept = checkpoint.notes.get(UNFINISHED, {}).get("place", "")

    def begin_cycle(self, model: CycledModel) -> None:
        self._whole_cycle, self._unsaved = tuple, None  # frees the last state first
        state, subdomain = model.state(), model.discretisation.subdomain
        self._whole_cycle = lambda: state.whole_arrays(subdomain)
        self._bookmark_due = time.perf_counter() + LONG_CYCLE

    def offer(self, checkpoint: Checkpoint, model: CycledModel) -> None:
        """Keep the state after a cycle, and write it if the last checkpoint is old enough."""
        self.begin_cycle(model)
        self._unsaved = checkpoint, None
        self._write_if_due()

    def wants_step(self) -> bool:
        return self._by_first(lambda: time.perf_counter() >= self._bookmark_due)

    def offer_step(self, make: Callable[[], tuple[Checkpoint, UnfinishedCycle]]) -> None:
        """Keep the cycle so far, and write it if the last checkpoint is old enough."""
        start = time.perf_counter()
        self._unsaved = make()
        spent = time.perf_counter() - start
        self._bookmark_due = start + spent / BOOKMARK_SHARE
        self._write_if_due()
        self._due += spent / CHECKPOINT_SHARE

    def _write_if_due(self) -> None:
        if self._by_first(lambda: time.perf_counter() >= self._due):
            self.write()

    def write(self) -> None:
        if self._unsaved is None:
            return
        start, (checkpoint, unfinished) = time.perf_counter(), self._unsaved
        arrays = self._whole_cycle()
        if unfinished is not None:
            notes = {**checkpoint.notes, UNFINISHED: unfinished.notes()}
            checkpoint = dataclasses.replace(checkpoint, notes=notes)
            arrays = itertools.chain(arrays, prefixed(UNFINISHED, unfinished.bookmark.arrays()))
        self._writer.write_checkpoint(checkpoint, arrays)
        self.on_disk(checkpoint)
        self._unsaved = None
        self._due = start + (time.perf_counter() - start) / CHECKPOINT_SHARE
