"""A PDB file's CONECT records, whose serials run together once they outgrow their five columns."""

import re
from collections.abc import Iterator

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.statistics import sorted_distinct

_FIELD = rb"(?:[ ]{5}| {4}\S| {3}\S{2}| {2}\S{3}| \S{4}|\S{5})"
_REGULAR = re.compile(_FIELD + rb"{5}")
_WIDTH, _WIDEST, _MOST_SERIALS = 5, 8, 5


def conect_bonds(records: list[bytes], serials: Array) -> tuple[Array, int]:
    """Pairs of rows, and how many records were unclear.

    Serials are matched as text, which serves hexadecimal ones too. A repeated serial bonds nothing.
    """
    is_large = len(serials) >= 10**_WIDTH or np.strings.str_len(serials).max() > _WIDTH
    named, unclear, known = [], 0, None
    for record in records:
        fields = record[6:31].ljust(25)
        if not is_large and _REGULAR.fullmatch(fields):
            own, *others = (fields[at : at + _WIDTH].strip() for at in range(0, 25, _WIDTH))
        else:
            known = known or set(serials.tolist())
            splits = [list(_splits(word, known, 1)) for word in record[6:70].split()[:_MOST_SERIALS]]
            if any(len(each) != 1 for each in splits) or not splits:
                unclear += bool(splits)
                continue
            own, *others = (serial for each in splits for serial in each[0])
        named += [(own, other) for other in others if other]
    ends = np.array(named, "S8").reshape(-1, 2)
    order = np.argsort(serials, kind="stable")
    first, after = (serials[order].searchsorted(ends, side) for side in ("left", "right"))
    pairs = np.sort(order[first[((after - first == 1) & (ends != b"")).all(axis=1)]], axis=1)
    keys = sorted_distinct(pairs[pairs[:, 0] != pairs[:, 1]] @ [len(serials), 1])
    return np.column_stack(np.divmod(keys, len(serials))), unclear


def _splits(word: bytes, known: set[bytes], least: int) -> Iterator[tuple[bytes, ...]]:
    """Each way to read it as atoms' serials. Only the first can be short, since blanks would pad another."""
    for length in range(least, min(len(word), _WIDEST) + 1) if len(word) <= _WIDEST * _MOST_SERIALS else ():
        if word[:length] in known:
            for rest in _splits(word[length:], known, _WIDTH) if word[length:] else [()]:
                yield word[:length], *rest
