"""An mmCIF biological assembly: chains, each copied by a list of operators."""

import math
import re
from functools import reduce
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError, quoted, unknown
from gpuphong.limits import MAX_ASSEMBLY_COPIES, MAX_NESTING, MAX_PARTICLES
from gpuphong.readers.parsing.base import too_many
from gpuphong.readers.parsing.cif_table import Block, Category
from gpuphong.resources import require_memory
from gpuphong.timesteps.timestep import Timestep
from gpuphong.timesteps.trajectory import Assemblies

# The twelve numbers of an operator, row by row.
_OPERATOR_TAGS = [
    tag
    for row in "123"
    for tag in (f"matrix[{row}][1]", f"matrix[{row}][2]", f"matrix[{row}][3]", f"vector[{row}]")
]
_KEPT_COLUMNS = ("chain", "residue", "name")  # a few bytes an atom; a capsid has millions
_POSITION_BYTES = 12
_RANGE = re.compile(r"([0-9]{1,9})-([0-9]{1,9})")


class _Part(NamedTuple):
    """Some chains, and the (copies, 4, 4) operators that copy them."""

    chains: list[str]
    operators: Array


def _rules_in(block: Block) -> Category:
    return Category(block, "_pdbx_struct_assembly_gen.", "assembly_id")


def assemblies_in(block: Block) -> Assemblies:
    """Returns the assemblies that a block lists, and whether the first is larger than the file's atoms."""
    listed = Category(block, "_pdbx_struct_assembly.", "id")
    details = dict(zip(listed.strings("id"), listed.strings("oligomeric_details"), strict=True))
    rules = _rules_in(block)
    ids = rules.strings("assembly_id")
    expressions = zip(ids, rules.strings("oper_expression"), strict=True)
    first_expressions = {expression for assembly_id, expression in expressions if assembly_id == ids[0]}
    has_copies = len(first_expressions) > 1 or any(re.search("[,-]", text) for text in first_expressions)
    details_by_id = {assembly_id: details.get(assembly_id, "") for assembly_id in ids}
    return Assemblies(details_by_id, ids[0] if has_copies else None)


class Assembly:
    """The rules of one assembly, which build it from the asymmetric unit of any model."""

    def __init__(self, block: Block, wanted_id: str, file: str) -> None:
        self._location = f"{file}: assembly {quoted(wanted_id)}"
        self._has_checked_memory = False
        rules = _rules_in(block)
        ids = rules.strings("assembly_id")
        if not ids:
            raise InputError(f"{file}: the file describes no assembly")
        if wanted_id not in ids:
            raise InputError(f"{file}: {unknown('assembly', wanted_id, dict.fromkeys(ids))}")
        operator_list = Category(block, "_pdbx_struct_oper_list.", "id")
        matrices = np.tile(np.eye(4), (len(operator_list), 1, 1))
        matrices[:, :3] = operator_list.numbers(*_OPERATOR_TAGS).reshape(-1, 3, 4)
        operator_rows = {name: row for row, name in enumerate(operator_list.strings("id"))}

        self._parts: list[_Part] = []
        copies_left = MAX_ASSEMBLY_COPIES
        listed = zip(ids, rules.strings("oper_expression"), rules.strings("asym_id_list"), strict=True)
        for row, (assembly_id, expression, chains) in enumerate(listed):
            if assembly_id != wanted_id:
                continue
            try:
                factors = _factors(expression, operator_rows, copies_left)
            except ValueError as error:
                raise rules.error(row, str(error)) from None
            with np.errstate(all="ignore"):  # `build` refuses what overflows
                operators = reduce(_products, (matrices[factor] for factor in factors))
            self._parts.append(_Part(chains.replace(",", " ").split(), operators))
            copies_left -= len(operators)

    def build(self, unit: Timestep, asym_ids: Array) -> Timestep:
        """Returns all the copies of the asymmetric unit. `asym_ids` (N,) holds the chain of each atom."""
        rows_by_part = [np.flatnonzero(np.isin(asym_ids.astype(str), part.chains)) for part in self._parts]
        copy_counts = [len(part.operators) for part in self._parts]
        copy_sizes = np.repeat([len(rows) for rows in rows_by_part], copy_counts)
        atom_count = int(copy_sizes.sum())
        if atom_count > MAX_PARTICLES:
            raise InputError(f"{self._location}: {too_many(atom_count)}")
        if not self._has_checked_memory:  # later models use the same memory again
            require_memory(
                atom_count * _bytes_per_atom(unit), f"{self._location}: building {atom_count:,} atoms"
            )
            self._has_checked_memory = True
        positions = self._copied_positions(unit.positions, rows_by_part, atom_count)

        def copied(values: Array) -> Array:
            parts = [
                np.tile(values[rows], count) for rows, count in zip(rows_by_part, copy_counts, strict=True)
            ]
            return parts[0] if len(parts) == 1 else np.concatenate(parts)

        columns = {name: copied(unit.columns[name]) for name in _KEPT_COLUMNS}
        copy_numbers = np.arange(len(copy_sizes), dtype=np.min_scalar_type(len(copy_sizes)))
        columns["copy"] = copy_numbers.repeat(copy_sizes)
        return Timestep(
            positions,
            elements=None if unit.elements is None else copied(unit.elements),
            columns=columns,
            angstrom=unit.angstrom,
            drawn=None if unit.drawn is None else copied(unit.drawn),
        )

    def _copied_positions(self, unit_positions: Array, rows_by_part: list[Array], atom_count: int) -> Array:
        positions = np.empty((atom_count, 3), np.float32)
        start = 0
        with np.errstate(all="ignore"):
            for rows, part in zip(rows_by_part, self._parts, strict=True):
                points = unit_positions[rows]
                for operator in part.operators:
                    positions[start : start + len(rows)] = points @ operator[:3, :3].T + operator[:3, 3]
                    start += len(rows)
        if not np.isfinite([positions.min(initial=0), positions.max(initial=0)]).all():
            raise InputError(f"{self._location}: its operators move atoms out of range")
        return positions


def _bytes_per_atom(unit: Timestep) -> int:
    copied = [unit.elements, unit.drawn, *(unit.columns[name] for name in _KEPT_COLUMNS)]
    return _POSITION_BYTES + sum(values.itemsize for values in copied if values is not None)


def _products(left: Array, right: Array) -> Array:
    """Returns the product of every pair, as `(1-60)(61-88)` asks for. The right operator acts first."""
    products: Array = (left[:, None] @ right[None]).reshape(-1, 4, 4)
    return products


def _factors(expression: str, operator_rows: dict[str, int], most_copies: int) -> list[list[int]]:
    """Returns the operators in each pair of brackets of `(1,2,5-8)(P)`, as rows of their list."""
    without_blanks = "".join(expression.split())
    factors: list[list[int]] = []
    for bracket in without_blanks.removeprefix("(").removesuffix(")").split(")("):
        most_operators = most_copies // math.prod(map(len, factors))
        factor: list[int] = []
        for item in bracket.split(","):
            ends = None if item in operator_rows else _RANGE.fullmatch(item)
            names = range(int(ends[1]), int(ends[2]) + 1) if ends else [item]
            if len(factor) + len(names) > most_operators or len(factors) == MAX_NESTING:
                raise ValueError(f"more than the limit of {MAX_ASSEMBLY_COPIES:,} copies")
            if not names or any(str(name) not in operator_rows for name in names):
                raise ValueError(f"expected operators of _pdbx_struct_oper_list, found {quoted(item)}")
            factor += [operator_rows[str(name)] for name in names]
        factors.append(factor)
    return factors
