"""A stage's unpromised lots, in order of their dates.

They lie in a ring, and a lot that overtakes others is moved forward by insertion sort. That is
quickest where it passes few. Where it would pass many, the stage `is_heaped`: its lots wait in a
binary heap, and only those that the next sale needs are brought into the ring. The heap of a stage
has the same slots as its ring, in the second half of the array of lots.
"""

import numpy as np

from serialsim.compiling import inlined
from serialsim.engines.compiled.records import Lot, Records, Stage


@inlined
def lot_at(lots: Records, stage: Stage, number: int) -> Lot:
    return lots[np.uintp(stage.first + (number & stage.mask))]


@inlined
def add_unit(lots: Records, stage: Stage, sent: float, due: float, ordered: float) -> None:
    """Plan a single unit, right behind the booked ones."""
    lot = lot_at(lots, stage, stage.tail)
    stage.planned_tail, stage.planned_sent, stage.planned_due = stage.tail + 1, sent, due
    lot.due, lot.ordered, lot.units = due, ordered, 1


@inlined
def unit_after(lots: Records, stage: Stage, kept: int) -> Lot:
    """In a queue of single units, the one that follows the `kept` earliest.

    The unit that is planned counts too. Each one that it overtakes moves back by a place.
    """
    if kept:
        last_kept = lot_at(lots, stage, stage.head + kept - 1)
        if last_kept.due > stage.planned_due:
            return last_kept
    lot = lot_at(lots, stage, stage.head + kept)  # the planned one, if no more are booked
    if lot.due <= stage.planned_due:
        return lot
    return lot_at(lots, stage, stage.tail)


@inlined
def sort_in(lots: Records, stage: Stage, slot: int, first: int) -> None:
    """Move a lot forward in the ring past those that it overtakes, as far as slot `first`."""
    ring, mask = stage.first, stage.mask  # read once, as any write to a lot might change them
    gap = lots[np.uintp(ring + (slot & mask))]
    sent, due, ordered, units = gap.sent, gap.due, gap.ordered, gap.units
    while slot > first:
        slot -= 1
        before = lots[np.uintp(ring + (slot & mask))]
        if before.due <= due:
            break
        _copy(before, gap)
        gap = before
    gap.sent, gap.due, gap.ordered, gap.units = sent, due, ordered, units


@inlined
def take_behind_reserve(lots: Records, stage: Stage, units: int, kept: int) -> None:
    """Remove the units that follow the `kept` earliest."""
    end = stage.head
    while units:
        lot = lot_at(lots, stage, end)
        passed_over = min(kept, lot.units)
        taken = min(units, lot.units - passed_over)
        lot.units -= taken
        kept, units, end = kept - passed_over, units - taken, end + 1
    head = end  # what is left of these lots moves up, to close the gap
    for slot in range(end - 1, stage.head - 1, -1):
        if lot_at(lots, stage, slot).units:
            head -= 1
            _copy(lot_at(lots, stage, slot), lot_at(lots, stage, head))
    stage.head = head


@inlined
def _copy(lot: Lot, onto: Lot) -> None:
    onto.sent, onto.due, onto.ordered, onto.units = lot.sent, lot.due, lot.ordered, lot.units


@inlined
def bring_forward(lots: Records, stage: Stage, units: int) -> None:
    """Make the ring of a heaped stage hold its earliest lots: so many units, or all that it has."""
    heap, size = len(lots) // 2 + stage.first, stage.heap_size
    if stage.tail != stage.sorted_tail and stage.head < stage.tail:  # new lots may belong anywhere
        for slot in range(stage.head, stage.tail - 1):
            lot = lot_at(lots, stage, slot)
            _sift_up(lots, heap, size, lot.due, lot.units)
            size += 1
        stage.head = stage.tail - 1
        lot, root = lot_at(lots, stage, stage.head), lots[np.uintp(heap)]
        if size and root.due < lot.due:  # a swap is quicker than a push and a pop
            due, count = lot.due, lot.units
            lot.due, lot.units = root.due, root.units
            _fill_root(lots, heap, size, due, count)

    slot = stage.head
    while units > 0 and (slot < stage.tail or size):
        lot = lot_at(lots, stage, slot)
        if slot == stage.tail:
            size -= 1
            root, last = lots[np.uintp(heap)], lots[np.uintp(heap + size)]
            lot.due, lot.ordered, lot.units = root.due, 0.0, root.units
            _fill_root(lots, heap, size, last.due, last.units)
            stage.tail += 1
        units, slot = units - lot.units, slot + 1
    stage.heap_size = size
    stage.sorted_tail = stage.planned_tail = stage.tail


@inlined
def _fill_root(lots: Records, heap: int, size: int, due: float, units: int) -> None:
    """Put a lot into the heap in place of its root, by Wegener's bottom-up method.

    The gap sinks to a leaf with one comparison a level, and the lot rises from there.
    """
    gap, left = 0, 1
    while left < size:
        right = min(left + 1, size - 1)
        # A sum in place of an `if`, which the processor would guess wrong half the time.
        child = left + (lots[np.uintp(heap + right)].due < lots[np.uintp(heap + left)].due)
        earlier, empty = lots[np.uintp(heap + child)], lots[np.uintp(heap + gap)]
        empty.due, empty.units = earlier.due, earlier.units
        gap, left = child, 2 * child + 1
    _sift_up(lots, heap, gap, due, units)


@inlined
def _sift_up(lots: Records, heap: int, gap: int, due: float, units: int) -> None:
    """Put a lot into the heap, from the empty place `gap` up."""
    while gap:
        parent, empty = lots[np.uintp(heap + ((gap - 1) >> 1))], lots[np.uintp(heap + gap)]
        if parent.due <= due:
            break
        empty.due, empty.units, gap = parent.due, parent.units, (gap - 1) >> 1
    empty = lots[np.uintp(heap + gap)]
    empty.due, empty.units = due, units
