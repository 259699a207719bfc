"""The words of selections that stand for kinds of molecule, such as `protein`. Each is (N,) booleans."""

from typing import TYPE_CHECKING

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis import groups
from gpuphong.analysis.length_scale import LENGTH_SCALE_INPUTS
from gpuphong.columns.definition import Definition
from gpuphong.timesteps.inputs import ELEMENTS, Inputs, inputs

if TYPE_CHECKING:
    from gpuphong.columns.columns import Columns

_BACKBONE_ATOMS = ("N", "CA", "C", "O", "BB")
_ION_INPUTS = groups.RESIDUE_NUMBER_INPUTS | inputs(ELEMENTS)
_READ_WATER = ("water", "ligand")


def group_mask(columns: "Columns", word: str) -> Array:
    return columns.results.get(
        ("group", word), lambda: group_inputs(columns, word), lambda: _GROUPS[word].work_out(columns)
    )


def group_inputs(columns: "Columns", word: str) -> Inputs:
    declared = _GROUPS[word].inputs
    if word in _READ_WATER and _finds_water_by_bonds(columns):
        declared |= LENGTH_SCALE_INPUTS
    return columns.inputs_of(*declared)


def _named_water(columns: "Columns") -> Array:
    return columns.results.get(
        _named_water, lambda: inputs("residue"), lambda: groups.named_water_mask(columns.timestep)
    )


def _finds_water_by_bonds(columns: "Columns") -> bool:
    return columns.timestep.has_elements and not _named_water(columns).any()


def _water(columns: "Columns") -> Array:
    if _finds_water_by_bonds(columns):
        return groups.bonded_water_mask(columns.timestep, columns.file)
    return _named_water(columns)


def _backbone(columns: "Columns") -> Array:
    atom_names = columns.categories("name")
    if atom_names is None:
        return np.zeros(columns.count, bool)
    is_backbone: Array = group_mask(columns, "protein") & atom_names.is_any_of(_BACKBONE_ATOMS)
    return is_backbone


def _ligand(columns: "Columns") -> Array:
    if "residue" not in columns.timestep.columns:
        return np.zeros(columns.count, bool)
    others = [group_mask(columns, word) for word in ("protein", "nucleic", "water", "ion")]
    is_ligand: Array = ~np.any(others, axis=0)
    return is_ligand


_GROUPS = {
    definition.name: definition
    for definition in (
        Definition("all", inputs(), lambda columns: np.ones(columns.count, bool)),
        Definition("protein", inputs("residue"), lambda columns: groups.protein_mask(columns.timestep)),
        Definition("nucleic", inputs("residue"), lambda columns: groups.nucleic_mask(columns.timestep)),
        Definition("backbone", inputs("residue", "name"), _backbone),
        Definition("water", inputs("residue", ELEMENTS), _water),
        Definition("ion", _ION_INPUTS, lambda columns: groups.ion_mask(columns.timestep)),
        Definition("ligand", _ION_INPUTS, _ligand),
    )
}
