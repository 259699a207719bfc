"""An mmCIF biological assembly: chains, each copied by a list of operators."""

import math
import re
from functools import reduce

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError, quoted, unknown
from gpuphong.limits import MAX_ASSEMBLY_COPIES, MAX_NESTING, MAX_PARTICLES
from gpuphong.readers.parsing.base import too_many
from gpuphong.readers.parsing.cif_table import Block, Category
from gpuphong.timesteps.timestep import Timestep
from gpuphong.timesteps.trajectory import Assemblies

_ELEMENTS = [tag for i in "123" for tag in (*(f"matrix[{i}][{j}]" for j in "123"), f"vector[{i}]")]
_KEPT_COLUMNS = ("chain", "residue", "name")  # a few bytes an atom; a capsid has millions
_RANGE = re.compile(r"([0-9]{1,9})-([0-9]{1,9})")


def assemblies_in(block: Block) -> Assemblies:
    listed = Category(block, "_pdbx_struct_assembly.", "id")
    details = dict(zip(listed.strings("id"), listed.strings("oligomeric_details"), strict=True))
    rules = Category(block, "_pdbx_struct_assembly_gen.", "assembly_id")
    keys = rules.strings("assembly_id")
    first = {each for key, each in zip(keys, rules.strings("oper_expression"), strict=True) if key == keys[0]}
    has_copies = len(first) > 1 or any(re.search("[,-]", each) for each in first)
    return Assemblies({key: details.get(key, "") for key in keys}, keys[0] if has_copies else None)


class Assembly:
    def __init__(self, block: Block, wanted: str, name: str) -> None:
        self._place = f"{name}: assembly {quoted(wanted)}"
        rules = Category(block, "_pdbx_struct_assembly_gen.", "assembly_id")
        known = rules.strings("assembly_id")
        if not known:
            raise InputError(f"{name}: the file describes no assembly")
        if wanted not in known:
            raise InputError(f"{name}: {unknown('assembly', wanted, dict.fromkeys(known))}")
        table = Category(block, "_pdbx_struct_oper_list.", "id")
        matrices = np.tile(np.eye(4), (len(table), 1, 1))
        matrices[:, :3] = table.numbers(*_ELEMENTS).reshape(-1, 3, 4)
        rows = {key: row for row, key in enumerate(table.strings("id"))}

        self._parts: list[tuple[list[str], Array]] = []  # chains, and their (copies, 4, 4) operators
        room = MAX_ASSEMBLY_COPIES
        listed = zip(known, rules.strings("oper_expression"), rules.strings("asym_id_list"), strict=True)
        for row, (assembly, expression, chains) in enumerate(listed):
            if assembly == wanted:
                try:
                    factors = _factors(expression, rows, room)
                except ValueError as error:
                    raise rules.error(row, str(error)) from None
                with np.errstate(all="ignore"):  # `build` refuses what overflows
                    operators = reduce(_products, (matrices[factor] for factor in factors))
                self._parts.append((chains.replace(",", " ").split(), operators))
                room -= len(operators)

    def build(self, unit: Timestep, asym_ids: Array) -> Timestep:
        chosen = [np.flatnonzero(np.isin(asym_ids.astype(str), chains)) for chains, _ in self._parts]
        copies = [len(operators) for _, operators in self._parts]
        sizes = np.repeat([len(rows) for rows in chosen], copies)
        if sizes.sum() > MAX_PARTICLES:
            raise InputError(f"{self._place}: {too_many(int(sizes.sum()))}")

        positions, at = np.empty((sizes.sum(), 3), np.float32), 0
        with np.errstate(all="ignore"):
            for rows, (_, operators) in zip(chosen, self._parts, strict=True):
                points = unit.positions[rows]
                for operator in operators:
                    positions[at : at + len(rows)] = points @ operator[:3, :3].T + operator[:3, 3]
                    at += len(rows)
        if not np.isfinite([positions.min(initial=0), positions.max(initial=0)]).all():
            raise InputError(f"{self._place}: its operators move atoms out of range")

        def copied(values: Array) -> Array:
            parts = [np.tile(values[rows], count) for rows, count in zip(chosen, copies, strict=True)]
            return parts[0] if len(parts) == 1 else np.concatenate(parts)

        numbers = np.arange(len(sizes), dtype=np.min_scalar_type(len(sizes)))
        return Timestep(
            positions,
            elements=None if unit.elements is None else copied(unit.elements),
            columns={name: copied(unit.columns[name]) for name in _KEPT_COLUMNS}
            | {"copy": numbers.repeat(sizes)},
            angstrom=unit.angstrom,
            drawn=None if unit.drawn is None else copied(unit.drawn),
        )


def _products(left: Array, right: Array) -> Array:
    """In `(1-60)(61-88)` every pair acts, the right one first."""
    products: Array = (left[:, None] @ right[None]).reshape(-1, 4, 4)
    return products


def _factors(expression: str, rows: dict[str, int], most_copies: int) -> list[list[int]]:
    """The operators in each pair of brackets of `(1,2,5-8)(P)`, as rows of their list."""
    factors: list[list[int]] = []
    for bracket in "".join(expression.split()).removeprefix("(").removesuffix(")").split(")("):
        room = most_copies // math.prod(map(len, factors))
        factors.append([])
        for item in bracket.split(","):
            span = None if item in rows else _RANGE.fullmatch(item)
            keys = range(int(span[1]), int(span[2]) + 1) if span else [item]
            if len(factors[-1]) + len(keys) > room or len(factors) > MAX_NESTING:
                raise ValueError(f"more than the limit of {MAX_ASSEMBLY_COPIES:,} copies")
            if not keys or any(str(key) not in rows for key in keys):
                raise ValueError(f"expected operators of _pdbx_struct_oper_list, found {quoted(item)}")
            factors[-1] += [rows[str(key)] for key in keys]
    return factors
