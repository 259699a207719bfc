"""The order in which a warp runs a function's blocks, so that lanes that parted meet again early.

A warp always runs the lanes with the lowest key. What follows a loop has higher keys than all of the loop,
and a lane that goes round again waits for the others at the loop's end.
"""

import graphlib
from collections import defaultdict
from collections.abc import Mapping, Sequence

_DEEPEST_LOOP = 64


def _back_edges(successors: Mapping[int, Sequence[int]], entry: int) -> tuple[set[int], set[tuple[int, int]]]:
    """Returns the blocks that can be reached, and the jumps that close a loop."""
    seen = {entry}
    back = set()
    path = {entry: iter(successors[entry])}
    while path:
        block = next(reversed(path))
        if (following := next(path[block], None)) is None:
            del path[block]
        elif following in path:
            back.add((block, following))
        elif following not in seen:
            seen.add(following)
            path[following] = iter(successors[following])
    return seen, back


def block_keys(successors: Mapping[int, Sequence[int]], entry: int) -> dict[int, tuple[int, int]]:
    """Returns for each block its key, and the key of a lane that comes back to it."""
    reached, back = _back_edges(successors, entry)
    before = defaultdict(set)
    for block in reached:
        for following in successors[block]:
            before[following].add(block)
    loops: dict[int, set[int]] = {}
    for last, head in back:
        body = loops.setdefault(head, {head})
        waiting = [last]
        while waiting:
            if (block := waiting.pop()) not in body:
                body.add(block)
                waiting += before[block]
    needs = {
        block: {earlier for earlier in before[block] if (earlier, block) not in back}
        for block in sorted(reached)
    }
    plain = {block: set(needed) for block, needed in needs.items()}
    for body in loops.values():
        for exit_ in {
            to for block in body for to in successors[block] if to not in body and (block, to) not in back
        }:
            needs[exit_] |= body
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError:  # a loop with two ways in
        order = list(graphlib.TopologicalSorter(plain).static_order())
    keys = {block: rank * _DEEPEST_LOOP for rank, block in enumerate(order)}
    again = {
        head: max(map(keys.get, body)) + _DEEPEST_LOOP - 1 - sum(head in loop for loop in loops.values())
        for head, body in loops.items()
    }
    return {block: (key, again.get(block, key)) for block, key in keys.items()}
