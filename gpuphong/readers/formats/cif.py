"""CIF files: macromolecules with their models, crystals of small molecules, and chemical components."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from gemmi import cif

from gpuphong.aliases import Array
from gpuphong.errors import InputError, quoted
from gpuphong.readers.formats.assembly import Assembly, assemblies_in
from gpuphong.readers.formats.crystal import unit_cell
from gpuphong.readers.parsing.atom_names import elements_of_atoms, first_locations
from gpuphong.readers.parsing.base import FileTrajectory, Options, warn
from gpuphong.readers.parsing.cell import box_from_cell
from gpuphong.readers.parsing.cif_table import Block, Category
from gpuphong.readers.parsing.lines import Text
from gpuphong.readers.parsing.residue_neighbours import NamedAtoms
from gpuphong.readers.parsing.species import elements_of
from gpuphong.readers.parsing.text import CutOffError, Source, decode
from gpuphong.readers.parsing.values import distinct, whole_if_possible
from gpuphong.timesteps.timestep import Box, StructureRange, Timestep

_CELL = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
_NUMBERS = {"id": "id", "residue_id": "auth_seq_id", "occupancy": "occupancy", "b_factor": "B_iso_or_equiv"}
_GEMMI_ERROR = re.compile(r"\w+:(\d+)[^ ]*(?: in \S+)? (.*)", re.DOTALL)

_FEW_VALUES = 2_000_000
_MOST_VALUES_A_STORED_BYTE, _LEAST_VALUE_BYTES = 8, 2.8  # real files have about 1 if compressed, and 4

_Model = tuple[Timestep, Array]  # with each atom's label_asym_id, by which assemblies choose atoms


class Reader(FileTrajectory):
    """CIF's syntax has no timesteps to seek, so the whole file is parsed and its atoms are kept."""

    def __init__(self, source: Source, options: Options) -> None:
        super().__init__(source, options)
        self._source = source
        self._assembly: Assembly | None = None
        self._models: list[_Model] = []
        self._models, is_cut_off = self._load()
        self._length = len(self._models)
        if is_cut_off:
            warn(f"{self.name}: the last timestep is cut off; reading the {len(self):,} before it")

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_models": []}

    def __len__(self) -> int:
        return self._length

    def release(self) -> None:
        self._models = []

    def read(self, index: int) -> Timestep:
        self._models = models = self._models or self._load()[0]
        if index >= len(models):
            raise InputError(f"{self.name}: the file became shorter while it was being read")
        step, asym_ids = models[index]
        return self._assembly.build(step, asym_ids) if self._assembly else step

    def _load(self) -> tuple[list[_Model], bool]:
        source = Text(self._source)
        text = decode(b"".join(self._bounded(source.line_blocks()))).replace("\r", "")
        before, last = ["", *text[-4096:].removesuffix("\n").split("\n")][-2:]
        ends_in_atoms = before.startswith(("ATOM", "HETATM")) and "#" not in last
        stops_in_row = ends_in_atoms and not text.endswith("\n") and _is_shorter(last.split(), before.split())
        models: list[_Model] = []
        document = self._parse(text.removesuffix(last) if stops_in_row else text)
        blocks = [Block(each, self.name) for each in document]
        # Beside a structure, chemical components are the restraints of its ligands.
        structures = [
            each for each in blocks if each.values("_atom_site.Cartn_x") or each.values("_atom_site.fract_x")
        ]
        for block in structures or blocks:
            models += self._models_in(block)
        sizes = [len(step.positions) for step, _ in models[-2:]]
        is_short = ends_in_atoms and len(sizes) == 2 and sizes[1] < sizes[0]
        is_cut_off = is_short or stops_in_row or source.breaks_off
        if is_short or (is_cut_off and len(models) == 1):
            models.pop()
        if not models and is_cut_off:
            raise CutOffError(f"{self.name}: the file ends before its first timestep is complete")
        if not models:
            raise InputError(f"{self.name}: no particles found: expected _atom_site with coordinates")
        if self.options.assembly is not None and self._assembly is None:
            raise InputError(f"{self.name}: --assembly needs an mmCIF file")
        return models, is_cut_off

    def _bounded(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """The parser takes up to 100 bytes for each value, however short."""
        values = size = 0
        stored = self._source.path.stat().st_size
        for block in blocks:
            is_gap = np.frombuffer(block, np.uint8) <= ord(" ")
            values, size = values + int(np.count_nonzero(is_gap[1:] > is_gap[:-1])), size + len(block)
            if values > _FEW_VALUES and values > min(
                _MOST_VALUES_A_STORED_BYTE * stored, size / _LEAST_VALUE_BYTES
            ):
                raise InputError(
                    f"{self.name}: over {_FEW_VALUES:,} values, packed more densely than in any structure"
                )
            yield block

    def _parse(self, text: str) -> cif.Document:
        try:
            return cif.read_string(text)
        except (ValueError, RuntimeError) as error:
            match = _GEMMI_ERROR.match(str(error))
            place, cause = (f":{match[1]}", match[2]) if match else ("", str(error))
            raise InputError(f"{self.name}{place}: not valid CIF: {quoted(cause)}") from None

    def _models_in(self, block: Block) -> list[_Model]:
        cell = [_cell_number(block, f"_cell.{tag}") for tag in _CELL]
        atoms = Category(block, "_atom_site.", "Cartn_x")
        is_macromolecule = any(map(atoms.has, ("label_atom_id", "auth_atom_id", "id", "label_comp_id")))
        if is_macromolecule:
            self._open_assemblies(block)
            box, structure_ranges = (
                box_from_cell(cell, self.options, self.name),
                tuple(_structure_ranges(block)),
            )
            models = _macromolecule(atoms, box, self.options, self.name)
            return [(replace(step, structure_ranges=structure_ranges), asym_ids) for step, asym_ids in models]
        if len(sites := Category(block, "_atom_site_", "fract_x")):
            step = unit_cell(block, sites, cell, self.options)
        elif len(atoms):
            elements = elements_of(atoms.labels("type_symbol", "label"))
            box = box_from_cell(cell, self.options, self.name)
            step = Timestep(atoms.numbers("Cartn_x", "Cartn_y", "Cartn_z"), elements, box=box, angstrom=1.0)
        elif len(atoms := Category(block, "_chem_comp_atom.", "atom_id")):
            step = _component(atoms, Category(block, "_chem_comp_bond.", "atom_id_1"))
        else:
            return []
        return [(step, np.zeros(0))]

    def _open_assemblies(self, block: Block) -> None:
        if not self.assemblies.details:
            self.assemblies = assemblies_in(block)
        if self.options.assembly is not None:
            self._assembly = self._assembly or Assembly(block, self.options.assembly, self.name)


def _structure_ranges(block: Block) -> Iterator[StructureRange]:
    for prefix in ("_struct_conf.", "_struct_sheet_range."):
        listed = Category(block, prefix, "beg_auth_seq_id")
        tags = "conf_type_id", "beg_auth_asym_id", "beg_auth_seq_id", "end_auth_seq_id"
        for kind, chain, *ends in zip(*map(listed.strings, tags), strict=True):
            if all(re.fullmatch("-?[0-9]{1,9}", each) for each in ends) and kind[:4] in ("HELX", "STRN", ""):
                is_helix = prefix == "_struct_conf." and kind[:4] != "STRN"
                if not kind.startswith("HELX_LH_PP"):  # polyproline is drawn as a loop
                    yield StructureRange("helix" if is_helix else "strand", chain, *map(int, ends))


def _is_shorter(row: list[str], before: list[str]) -> bool:
    """It lacks values, or the end of the last, which is the model's number."""
    return len(row) < len(before) or (row[-1] != before[-1] and before[-1].startswith(row[-1]))


def _cell_number(block: Block, tag: str) -> float:
    texts = block.texts(tag)
    return cif.as_number(texts[0]) if texts else 90.0 if "angle" in tag else 0.0


def _macromolecule(atoms: Category, box: Box | None, options: Options, file: str) -> list[_Model]:
    positions = atoms.numbers("Cartn_x", "Cartn_y", "Cartn_z")
    columns = {
        "name": atoms.labels("auth_atom_id", "label_atom_id"),
        "residue": atoms.labels("auth_comp_id", "label_comp_id"),
        "chain": atoms.labels("auth_asym_id", "label_asym_id"),
    }
    for name, tag in _NUMBERS.items():
        if np.isfinite(values := atoms.plain_numbers(tag)).all():
            columns[name] = whole_if_possible(values) if name.endswith("id") else values
    elements = elements_of(atoms.labels("type_symbol"))
    if elements is None:
        names, kinds = (np.strings.encode(columns[key].astype(str)) for key in ("name", "residue"))
        named = NamedAtoms(names, kinds, atoms.labels("auth_seq_id", "label_seq_id"), positions)
        elements = elements_of_atoms(named, options, file)
    asym_ids, locations = atoms.labels("label_asym_id"), atoms.labels("label_alt_id")
    residues = asym_ids
    if np.strings.str_len(locations).any():
        parts = asym_ids, atoms.labels("auth_seq_id", "label_seq_id"), atoms.labels("pdbx_PDB_ins_code")
        residues = np.rec.fromarrays(parts)
    models = []
    for rows in _rows_of_each(atoms.labels("pdbx_PDB_model_num")):
        step = Timestep(
            positions[rows],
            elements=None if elements is None else elements[rows],
            columns={name: values[rows] for name, values in columns.items()},
            box=box,
            angstrom=1.0,
            drawn=first_locations(locations[rows], residues[rows]),
        )
        models.append((step, asym_ids[rows]))
    return models


def _rows_of_each(labels: Array) -> list[Array]:
    """In the order in which the labels first appear."""
    index = distinct(labels)[1]
    groups = np.split(np.argsort(index, kind="stable"), np.bincount(index).cumsum()[:-1])
    return sorted(groups, key=lambda rows: int(rows[0]))


def _component(atoms: Category, bonds: Category) -> Timestep:
    """A ligand of the Chemical Component Dictionary, or of a refinement program's library."""
    spellings = ("pdbx_model_Cartn_{}_ideal", "model_Cartn_{}", "{}")
    whole = (each for each in spellings if all(atoms.strings(each.format("x"))))
    spelling = next(whole, spellings[1])
    rows = {name: row for row, name in enumerate(atoms.strings("atom_id"))}
    pairs = zip(bonds.strings("atom_id_1"), bonds.strings("atom_id_2"), strict=True)
    return Timestep(
        atoms.numbers(*map(spelling.format, "xyz")),
        elements=elements_of(atoms.labels("type_symbol")),
        columns={"name": atoms.labels("atom_id"), "residue": atoms.labels("comp_id")},
        bonds=np.array([(rows[a], rows[b]) for a, b in pairs if a in rows and b in rows], np.intp).reshape(
            -1, 2
        ),
        bonds_are_complete=len(bonds) > 0,
        angstrom=1.0,
    )
