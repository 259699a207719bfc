"""The symmetry operations of a crystal's CIF block."""

import gemmi
import numpy as np

from gpuphong.aliases import Array
from gpuphong.readers.parsing.cif_table import Block

_OPERATION_TAGS = ("_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz")
_HALL_TAGS = ("_space_group_name_Hall", "_symmetry_space_group_name_Hall")
_HERMANN_MAUGUIN_TAGS = (
    "_space_group_name_H-M_alt",
    "_symmetry_space_group_name_H-M",
    "_space_group_name_H-M_ref",
)
_NUMBER_TAGS = ("_space_group_IT_number", "_symmetry_Int_Tables_number")
_MOST_OPERATIONS = 1536  # the largest space group has 192, and a doubled cell eight times that
_ORIGINS = ("1", "2")
_ICSD_ORIGINS = {"S": "1", "Z": "2"}  # the ICSD writes these letters after the name


def symmetries(block: Block, cell: list[float]) -> list[Array]:
    """Returns (O, 4, 4) operations: two sets if the group has two origins and the file names neither."""
    if triplets := block.texts(*_OPERATION_TAGS):
        if len(triplets) > _MOST_OPERATIONS:
            raise ValueError(f"{len(triplets):,} operations")
        choices = [[gemmi.Op(triplet) for triplet in triplets]]
    elif hall_symbols := block.texts(*_HALL_TAGS):
        choices = [list(gemmi.symops_from_hall(hall_symbols[0]))]
    elif names := block.texts(*_HERMANN_MAUGUIN_TAGS)[:1] + block.texts(*_NUMBER_TAGS)[:1]:
        system_codes = block.texts("_space_group_IT_coordinate_system_code")
        stated_origin = system_codes[0][:1] if system_codes else ""
        choices = [list(group.operations()) for group in _groups(names, stated_origin, cell)]
    else:
        choices = [[gemmi.Op()]]
    return [np.array([operation.float_seitz() for operation in operations]) for operations in choices]


def _groups(names: list[str], stated_origin: str, cell: list[float]) -> list[gemmi.SpaceGroup]:
    """Returns the group of the first name that is known, once for each origin that it may have."""
    alpha, _, gamma = cell[3:]
    for name in names:
        stem, _, last_word = name.strip().rpartition(" ")
        icsd_origin = _ICSD_ORIGINS.get(last_word.upper())
        group = gemmi.find_spacegroup_by_name(stem if icsd_origin else name, alpha, gamma)
        if not group:
            continue
        if ":" in name or group.ext not in _ORIGINS:
            return [group]
        known_origin = icsd_origin or stated_origin
        origins = [known_origin] if known_origin in _ORIGINS else _ORIGINS
        return [gemmi.SpaceGroup(f"{group.hm}:{origin}") for origin in origins]
    raise ValueError(f"unknown space group {names[0]}")
