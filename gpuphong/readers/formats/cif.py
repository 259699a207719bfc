"""CIF files: macromolecules with their models, crystals of small molecules, and chemical components."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from gemmi import cif

from gpuphong.aliases import Array
from gpuphong.errors import InputError, quoted, warn
from gpuphong.readers.formats.assembly import Assembly, assemblies_in
from gpuphong.readers.formats.crystal import unit_cell
from gpuphong.readers.parsing.atom_names import elements_of_atoms, first_locations
from gpuphong.readers.parsing.base import FileTrajectory, Options
from gpuphong.readers.parsing.cell import box_from_cell
from gpuphong.readers.parsing.cif_table import Block, Category
from gpuphong.readers.parsing.lines import Text
from gpuphong.readers.parsing.residue_neighbours import NamedAtoms
from gpuphong.readers.parsing.species import elements_of
from gpuphong.readers.parsing.text import CutOffError, Source, decode
from gpuphong.readers.parsing.values import as_bytes, distinct, whole_if_possible
from gpuphong.timesteps.timestep import Box, StructureRange, Timestep

_CELL_LENGTHS = ("_cell.length_a", "_cell.length_b", "_cell.length_c")
_CELL_ANGLES = ("_cell.angle_alpha", "_cell.angle_beta", "_cell.angle_gamma")
_CARTESIAN = ("Cartn_x", "Cartn_y", "Cartn_z")
_MACROMOLECULE_TAGS = ("label_atom_id", "auth_atom_id", "id", "label_comp_id")
_NUMERIC_TAGS = {
    "id": "id",
    "residue_id": "auth_seq_id",
    "occupancy": "occupancy",
    "b_factor": "B_iso_or_equiv",
}
_RANGE_TAGS = ("conf_type_id", "beg_auth_asym_id", "beg_auth_seq_id", "end_auth_seq_id")
_GEMMI_ERROR = re.compile(r"\w+:(\d+)[^ ]*(?: in \S+)? (.*)", re.DOTALL)
_ENDING_LENGTH = 4096  # characters in which the last two lines are sought

_FEW_VALUES = 2_000_000
_MOST_VALUES_A_STORED_BYTE = 8  # real files have about 1 if compressed
_LEAST_BYTES_A_VALUE = 2.8  # real files have about 4


class _Model(NamedTuple):
    timestep: Timestep
    asym_ids: Array  # each atom's label_asym_id, by which assemblies choose atoms


class _Ending(NamedTuple):
    """How a file's text ends."""

    is_among_atoms: bool
    unfinished_row: str


class Reader(FileTrajectory):
    """CIF's syntax has no timesteps to seek, so the whole file is parsed and its atoms are kept."""

    def __init__(self, source: Source, options: Options) -> None:
        super().__init__(source, options)
        self._assembly: Assembly | None = None
        self._models, is_cut_off = self._load()
        self._length = len(self._models)
        if is_cut_off:
            warn(f"{self.name}: the last timestep is cut off; reading the {len(self):,} before it")

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_models": []}

    def __len__(self) -> int:
        return self._length

    def release(self) -> None:
        self._models = []

    def read(self, index: int) -> Timestep:
        models = self._models  # another thread may release them
        if not models:
            models, _ = self._load()
            self._models = models
        if index >= len(models):
            raise InputError(f"{self.name}: the file became shorter while it was being read")
        timestep, asym_ids = models[index]
        return self._assembly.build(timestep, asym_ids) if self._assembly else timestep

    def _load(self) -> tuple[list[_Model], bool]:
        """Returns the whole models, and whether the file is cut off after them."""
        file_text = Text(self._source)
        text = decode(b"".join(self._unless_too_dense(file_text.line_blocks()))).replace("\r", "")
        ending = _ending_of(text)
        document = self._parse(text.removesuffix(ending.unfinished_row))
        blocks = [Block(block, self.name) for block in document]
        # Beside a structure, chemical components are the restraints of its ligands.
        structures = [block for block in blocks if _is_structure(block)]
        models = [model for block in structures or blocks for model in self._models_in(block)]

        is_last_short = ending.is_among_atoms and _is_last_smaller(models)
        is_cut_off = is_last_short or bool(ending.unfinished_row) or file_text.is_cut_off
        if is_last_short or (is_cut_off and len(models) == 1):
            models.pop()
        if not models and is_cut_off:
            raise CutOffError(f"{self.name}: the file ends before its first timestep is complete")
        if not models:
            raise InputError(f"{self.name}: no particles found: expected _atom_site with coordinates")
        if self.options.assembly is not None and self._assembly is None:
            raise InputError(f"{self.name}: --assembly needs an mmCIF file")
        return models, is_cut_off

    def _unless_too_dense(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """Yields the same blocks, but counts their values: the parser takes up to 100 bytes for each."""
        stored_bytes = self._source.path.stat().st_size
        text_bytes = 0
        value_count = 0
        for block in blocks:
            is_gap = np.frombuffer(block, np.uint8) <= ord(" ")
            value_count += int(np.count_nonzero(is_gap[1:] > is_gap[:-1]))
            text_bytes += len(block)
            plausible_count = min(
                _MOST_VALUES_A_STORED_BYTE * stored_bytes, text_bytes / _LEAST_BYTES_A_VALUE
            )
            if value_count > max(_FEW_VALUES, plausible_count):
                raise InputError(
                    f"{self.name}: over {_FEW_VALUES:,} values, packed more densely than in any structure"
                )
            yield block

    def _parse(self, text: str) -> cif.Document:
        try:
            return cif.read_string(text)
        except (ValueError, RuntimeError) as error:
            if match := _GEMMI_ERROR.match(str(error)):
                line, cause = match.groups()
                raise InputError(f"{self.name}:{line}: not valid CIF: {quoted(cause)}") from None
            raise InputError(f"{self.name}: not valid CIF: {quoted(str(error))}") from None

    def _models_in(self, block: Block) -> list[_Model]:
        cell = _cell_of(block)
        atoms = Category(block, "_atom_site.", "Cartn_x")
        if any(map(atoms.has, _MACROMOLECULE_TAGS)):
            self._open_assemblies(block)
            box = box_from_cell(cell, self.options, self.name)
            return _macromolecule(atoms, box, tuple(_structure_ranges(block)), self.options, self.name)
        timestep = self._small_structure(block, atoms, cell)
        return [] if timestep is None else [_Model(timestep, np.zeros(0))]

    def _small_structure(self, block: Block, atoms: Category, cell: list[float]) -> Timestep | None:
        """Returns a crystal's unit cell, plain Cartesian atoms or a chemical component, if there is one."""
        sites = Category(block, "_atom_site_", "fract_x")
        if len(sites):
            return unit_cell(block, sites, cell, self.options)
        if len(atoms):
            elements = elements_of(atoms.labels("type_symbol", "label"))
            box = box_from_cell(cell, self.options, self.name)
            return Timestep(atoms.numbers(*_CARTESIAN), elements, box=box, angstrom=1.0)
        component_atoms = Category(block, "_chem_comp_atom.", "atom_id")
        if len(component_atoms):
            return _component(component_atoms, Category(block, "_chem_comp_bond.", "atom_id_1"))
        return None

    def _open_assemblies(self, block: Block) -> None:
        if not self.assemblies.details:
            self.assemblies = assemblies_in(block)
        if self.options.assembly is not None and self._assembly is None:
            self._assembly = Assembly(block, self.options.assembly, self.name)


def _ending_of(text: str) -> _Ending:
    *earlier_lines, last_line = text[-_ENDING_LENGTH:].removesuffix("\n").split("\n")
    previous_line = earlier_lines[-1] if earlier_lines else ""
    is_among_atoms = previous_line.startswith(("ATOM", "HETATM")) and "#" not in last_line
    if is_among_atoms and not text.endswith("\n") and _is_shorter(last_line.split(), previous_line.split()):
        return _Ending(is_among_atoms, last_line)
    return _Ending(is_among_atoms, "")


def _is_shorter(row: list[str], previous_row: list[str]) -> bool:
    """Returns whether a row lacks values, or the end of its last one, which is the model's number."""
    if len(row) < len(previous_row):
        return True
    return row[-1] != previous_row[-1] and previous_row[-1].startswith(row[-1])


def _is_last_smaller(models: list[_Model]) -> bool:
    return len(models) > 1 and len(models[-1].timestep.positions) < len(models[-2].timestep.positions)


def _is_structure(block: Block) -> bool:
    return bool(block.values("_atom_site.Cartn_x") or block.values("_atom_site.fract_x"))


def _cell_of(block: Block) -> list[float]:
    """Returns a, b, c, alpha, beta and gamma. A missing length is 0, and a missing angle is a right one."""

    def number(tag: str, default: float) -> float:
        texts = block.texts(tag)
        return cif.as_number(texts[0]) if texts else default

    return [number(tag, 0.0) for tag in _CELL_LENGTHS] + [number(tag, 90.0) for tag in _CELL_ANGLES]


def _structure_ranges(block: Block) -> Iterator[StructureRange]:
    """Yields the helices and strands that a block lists."""
    for prefix in ("_struct_conf.", "_struct_sheet_range."):
        listed = Category(block, prefix, "beg_auth_seq_id")
        for conformation, chain, *ends in zip(*map(listed.strings, _RANGE_TAGS), strict=True):
            if not all(re.fullmatch("-?[0-9]{1,9}", end) for end in ends):
                continue
            is_polyproline = conformation.startswith("HELX_LH_PP")  # drawn as a loop
            if conformation[:4] in ("HELX", "STRN", "") and not is_polyproline:
                is_helix = prefix == "_struct_conf." and conformation[:4] != "STRN"
                yield StructureRange("helix" if is_helix else "strand", chain, *map(int, ends))


def _macromolecule(
    atoms: Category,
    box: Box | None,
    structure_ranges: tuple[StructureRange, ...],
    options: Options,
    file: str,
) -> list[_Model]:
    positions = atoms.numbers(*_CARTESIAN)
    columns = _atom_columns(atoms)
    elements = elements_of(atoms.labels("type_symbol"))
    if elements is None:
        residue_ids = atoms.labels("auth_seq_id", "label_seq_id")
        named = NamedAtoms(as_bytes(columns["name"]), as_bytes(columns["residue"]), residue_ids, positions)
        elements = elements_of_atoms(named, options, file)
    asym_ids = atoms.labels("label_asym_id")
    locations = atoms.labels("label_alt_id")
    residue_keys = asym_ids  # they matter only where there are alternate locations
    if np.strings.str_len(locations).any():
        residue_ids = atoms.labels("auth_seq_id", "label_seq_id")
        residue_keys = np.rec.fromarrays([asym_ids, residue_ids, atoms.labels("pdbx_PDB_ins_code")])
    models = []
    for rows in _rows_by_label(atoms.labels("pdbx_PDB_model_num")):
        timestep = Timestep(
            positions[rows],
            elements=None if elements is None else elements[rows],
            columns={name: values[rows] for name, values in columns.items()},
            box=box,
            angstrom=1.0,
            drawn=first_locations(locations[rows], residue_keys[rows]),
            structure_ranges=structure_ranges,
        )
        models.append(_Model(timestep, asym_ids[rows]))
    return models


def _atom_columns(atoms: Category) -> dict[str, Array]:
    columns = {
        "name": atoms.labels("auth_atom_id", "label_atom_id"),
        "residue": atoms.labels("auth_comp_id", "label_comp_id"),
        "chain": atoms.labels("auth_asym_id", "label_asym_id"),
    }
    for name, tag in _NUMERIC_TAGS.items():
        values = atoms.plain_numbers(tag)
        if np.isfinite(values).all():
            columns[name] = whole_if_possible(values) if name.endswith("id") else values
    return columns


def _rows_by_label(labels: Array) -> list[Array]:
    """Returns the rows of each label, in the order in which the labels first appear."""
    _, index = distinct(labels)
    groups = np.split(np.argsort(index, kind="stable"), np.bincount(index).cumsum()[:-1])
    return sorted(groups, key=lambda rows: int(rows[0]))


def _component(atoms: Category, bonds: Category) -> Timestep:
    """Returns a ligand of the Chemical Component Dictionary, or of a refinement program's library."""
    templates = ("pdbx_model_Cartn_{}_ideal", "model_Cartn_{}", "{}")
    complete_templates = (template for template in templates if all(atoms.strings(template.format("x"))))
    template = next(complete_templates, "model_Cartn_{}")
    rows = {name: row for row, name in enumerate(atoms.strings("atom_id"))}
    bonded_names = zip(bonds.strings("atom_id_1"), bonds.strings("atom_id_2"), strict=True)
    bonded_rows = [(rows[one], rows[other]) for one, other in bonded_names if one in rows and other in rows]
    return Timestep(
        atoms.numbers(*map(template.format, "xyz")),
        elements=elements_of(atoms.labels("type_symbol")),
        columns={"name": atoms.labels("atom_id"), "residue": atoms.labels("comp_id")},
        bonds=np.array(bonded_rows, np.intp).reshape(-1, 2),
        bonds_are_complete=len(bonds) > 0,
        angstrom=1.0,
    )
