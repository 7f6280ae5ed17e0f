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
def sort_in(lots: Records, stage: Stage, slot: int, first: int) -> None:
    """Move a lot forward in the ring past those that it overtakes, as far as slot `first`."""
    lot = lot_at(lots, stage, slot)
    sent, due, ordered, units = lot.sent, lot.due, lot.ordered, lot.units
    while slot > first and lot_at(lots, stage, slot - 1).due > due:
        _copy(lot_at(lots, stage, slot - 1), lot_at(lots, stage, slot))
        slot -= 1
    lot = lot_at(lots, stage, slot)
    lot.sent, lot.due, lot.ordered, lot.units = sent, due, ordered, units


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
    heap = len(lots) // 2 + stage.first
    if stage.tail != stage.sorted_tail:  # lots have been booked, which may belong anywhere
        for slot in range(stage.head, stage.tail):
            lot = lot_at(lots, stage, slot)
            _sift_up(lots, heap, stage.heap_size, lot.due, lot.units)
            stage.heap_size += 1
        stage.head = stage.tail
    for slot in range(stage.head, stage.tail):
        units -= lot_at(lots, stage, slot).units
    while units > 0 and stage.heap_size:
        earliest, lot = lots[np.uintp(heap)], lot_at(lots, stage, stage.tail)
        lot.due, lot.ordered, lot.units = earliest.due, 0.0, earliest.units
        units -= lot.units
        stage.tail += 1
        stage.heap_size -= 1
        _fill_root(lots, heap, stage.heap_size)
    stage.sorted_tail = stage.planned_tail = stage.tail


@inlined
def _fill_root(lots: Records, heap: int, size: int) -> None:
    """Close the gap at the root with the lot at `size`, by Wegener's bottom-up method.

    The gap sinks to a leaf with one comparison a level, and the lot rises from there.
    """
    last = lots[np.uintp(heap + size)]
    due, units, gap = last.due, last.units, 0
    while 2 * gap + 1 < size:
        child = 2 * gap + 1
        child += lots[np.uintp(heap + child + 1)].due < lots[np.uintp(heap + child)].due
        earlier, empty = lots[np.uintp(heap + child)], lots[np.uintp(heap + gap)]
        empty.due, empty.units, gap = earlier.due, earlier.units, child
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
