"""A PDB file's CONECT records, whose serials run together once they outgrow their five columns."""

import re
from collections.abc import Iterator

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.statistics import sorted_distinct

_FIELD = rb"(?:[ ]{5}| {4}\S| {3}\S{2}| {2}\S{3}| \S{4}|\S{5})"
_REGULAR_FIELDS = re.compile(_FIELD + rb"{5}")
_FIELD_WIDTH = 5
_LONGEST_SERIAL = 8
_MOST_SERIALS = 5  # in a record
_FIELDS_WIDTH = _MOST_SERIALS * _FIELD_WIDTH
_FIELD_STARTS = range(0, _FIELDS_WIDTH, _FIELD_WIDTH)


def conect_bonds(records: list[bytes], serials: Array) -> tuple[Array, int]:
    """Returns (M, 2) bonds as rows of `serials`, and how many records were ambiguous.

    Serials are matched as text, which serves hexadecimal ones too. A repeated serial bonds nothing.
    """
    may_overflow = len(serials) >= 10**_FIELD_WIDTH or np.strings.str_len(serials).max() > _FIELD_WIDTH
    serial_pairs = []
    ambiguous_count = 0
    known_serials: set[bytes] = set()  # filled only if a record needs it
    for record in records:
        fields = record[6:31].ljust(_FIELDS_WIDTH)
        if not may_overflow and _REGULAR_FIELDS.fullmatch(fields):
            atom, *partners = (fields[start : start + _FIELD_WIDTH].strip() for start in _FIELD_STARTS)
        else:
            known_serials = known_serials or set(serials.tolist())
            words = record[6:70].split()[:_MOST_SERIALS]
            if not words:
                continue
            readings_by_word = [list(_readings(word, known_serials, 1)) for word in words]
            if any(len(readings) != 1 for readings in readings_by_word):
                ambiguous_count += 1
                continue
            atom, *partners = (serial for [reading] in readings_by_word for serial in reading)
        serial_pairs += [(atom, partner) for partner in partners if partner]
    return _distinct_bonds(np.array(serial_pairs, "S8").reshape(-1, 2), serials), ambiguous_count


def _distinct_bonds(serial_pairs: Array, serials: Array) -> Array:
    order = np.argsort(serials, kind="stable")
    first = serials[order].searchsorted(serial_pairs, "left")
    after = serials[order].searchsorted(serial_pairs, "right")
    names_one_atom = (after - first == 1) & (serial_pairs != b"")
    pairs = np.sort(order[first[names_one_atom.all(axis=1)]], axis=1)
    keys = sorted_distinct(pairs[pairs[:, 0] != pairs[:, 1]] @ [len(serials), 1])
    return np.column_stack(np.divmod(keys, len(serials)))


def _readings(word: bytes, known_serials: set[bytes], shortest: int) -> Iterator[tuple[bytes, ...]]:
    """Yields each split of a word into serials. Only the first can be short: blanks would pad another."""
    if len(word) > _LONGEST_SERIAL * _MOST_SERIALS:
        return
    for length in range(shortest, min(len(word), _LONGEST_SERIAL) + 1):
        serial = word[:length]
        if serial not in known_serials:
            continue
        if length == len(word):
            yield (serial,)
        else:
            for rest in _readings(word[length:], known_serials, _FIELD_WIDTH):
                yield serial, *rest
