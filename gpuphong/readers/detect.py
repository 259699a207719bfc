"""Chooses a file's reader, by its content first, since names such as `dump.melt` do not tell.

A format's name here is that of its module in `formats`.
"""

import re
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from gpuphong.errors import InputError
from gpuphong.readers.parsing.base import FileTrajectory, Options
from gpuphong.readers.parsing.text import CutOffError, Source, is_binary
from gpuphong.readers.unsupported import unsupported_format

_MAGIC = {
    b"PK\3\4": "npz",
    b"PK\5\6": "npz",
    b"\x93NUMPY": "npz",
    b"\xdf\x65" * 4: "gsd",
    b"\0\0\7\xcb": "xtc",
    b"\0\0\7\xc9": "trr",
    b"CDF\1": "netcdf",
    b"CDF\2": "netcdf",
    b"CDF\5": "netcdf",
    # The length of the first Fortran record, in either width and byte order, and its first word.
    **{(84).to_bytes(width, order) + b"CORD": "dcd" for width in (4, 8) for order in ("little", "big")},
    b"# vtk DataFile": "vtk",
}
_BINARY_TITLES = {
    "npz": "NumPy",
    "gsd": "GSD",
    "xtc": "XTC",
    "trr": "TRR",
    "dcd": "DCD",
    "netcdf": "classic NetCDF",
    "tpr": "TPR",
}
_SIGNATURES = {
    "dump": rb"\A\s*ITEM: ",
    "cif": rb"(?i)\A(?:[ \t\r]*+(?:#.*)?\n)*+[ \t]*+data_[^\s,;]*+[ \t\r]*+(?:[\n#]|_|loop_)",
    "sdf": rb"\A(?:.*\n){3}[ \d]{6}.*V[23]000",
    "gro": rb"\A.*\n *+\d++[ \t\r]*+\n[ \d-]{4}\d.{10}[ \d*]{5}(?: *+-?\d*+\.\d+){3}",
    # A count and title, perhaps a cell, and the first atom's number, name, position, type and partners.
    "tinker": rb"\A\s*+\d++(?:[ \t].*)?\r?\n(?:(?:[ \t]*+[\d.]++){6}[ \t\r]*+\n)?"
    rb"[ \t]*+1[ \t]++[A-Za-z]\S*+(?:[ \t]++-?\d*+\.\d++){3}(?:[ \t]++\d++)++[ \t\r]*+(?:\n|\Z)",
    "xyz": rb"\A\s*+\d++[ \t\r]*+\n.*\n[ \t]*+[^\s,;]++(?:[ \t]++[-+.\d][^\s;]*+){3}",
    "pdb": rb"(?m)^(?:ATOM [ \d]|HETATM)[^,;\n]{35}|\A(?:HEADER    |CRYST1 |REMARK [ \d]{3} |MODEL     )",
    "psf": rb"\A\s*+PSF\b",
    "prmtop": rb"\A%(?:VERSION|FLAG) ",
    "mol2": rb"(?m)^@<TRIPOS>MOLECULE",
    "vtk": rb"\A\s*+(?:# vtk DataFile|(?:<[?!][^>]*+>\s*+)*+<VTKFile)",
    "lammps_data": rb"\n[ \t]*+\d++[ \t]++atoms\s(?:.*\n){0,40}?.*(?:atom types|xlo xhi)",
    "vasp": rb"\A.*\n[ \t]*+[-\d.].*\n(?:(?:[ \t]*+[-+.\d][-+.\deE]*+){3}.*\n){3}"
    rb"(?:[ \t]*+[A-Za-z].*\n)?(?:[ \t]*+\d++)++[ \t\r]*+(?:[!#].*)?\n[ \t]*+[A-Za-z]",
}
_SUFFIXES = {
    "xyz": (".xyz", ".extxyz", ".exyz", ".allxyz"),
    "dump": (".dump", ".lammpstrj"),
    "pdb": (".pdb", ".ent"),
    "gro": (".gro",),
    "sdf": (".sdf", ".sd", ".mol"),
    "cif": (".cif", ".mmcif"),
    "table": (".csv", ".tsv"),
    "npz": (".npy", ".npz"),
    "gsd": (".gsd",),
    **{name: (f".{name}",) for name in ("xtc", "trr", "dcd", "tpr", "psf", "prmtop", "mol2")},
    "netcdf": (".nc", ".ncdf", ".netcdf", ".ncrst"),
    "vtk": (".vtk", ".vtu", ".vtp"),
    "vasp": (".poscar", ".vasp"),
}
_STARTS_WITH_COUNT = rb"\s*+\d++[ \t\r]*+\n"
# Point clouds are called .xyz too, and have neither count nor comment.
_STARTS_WITH_POINT = rb"\s*+(?:(?:#|//).*\n\s*+)*+(?:[-+.\deE]++[ \t,;]++){2}[-+.\d]|(?i:\W*+x\W++y\W++z)"
_OPENING_BYTES = 1 << 16
_TAKES_COLUMNS = ("table", "xyz", "dump", "npz", "lammps_data")
_IGNORES_SPECIES = ("pdb", "gro", "sdf", "cif")
_TRIED_FIRST_BY_SUFFIX = ("pdb", "cif", "dump", "gro")


def open_file(path: Path, options: Options) -> FileTrajectory:
    """Returns the timesteps of one particle file, in whichever format it is."""
    source = Source(path)
    format_name = _detect_format(source, options)
    if options.assembly is not None and format_name != "cif":
        raise InputError(f"{source.name}: --assembly needs an mmCIF file")
    if options.columns and format_name not in _TAKES_COLUMNS:
        raise InputError(f"{source.name}: --columns does not apply to a {format_name.upper()} file")
    if options.species != "auto" and format_name in _IGNORES_SPECIES:
        options.warn_once(source.name, f"species has no effect on a {format_name.upper()} file")
    reader: type[FileTrajectory] = import_module(f"{__package__}.formats.{format_name}").Reader
    with source.fingerprint.checked():
        return reader(source, options)


def _refuse_unsupported(source: Source, opening: bytes, suffixes: list[str]) -> None:
    if cause := unsupported_format(opening, suffixes):
        raise InputError(f"{source.name}: {cause}")


def _detect_format(source: Source, options: Options) -> str:
    suffixes = [suffix.lower() for suffix in source.path.suffixes]
    if suffixes[-1:] in ([".xlsx"], [".ods"]):  # they are zip files too
        _refuse_unsupported(source, b"", suffixes)
    if by_magic := _format_by_magic(source.head):
        return by_magic
    by_suffix = _format_by_suffix(suffixes)
    if by_suffix in _BINARY_TITLES:
        _refuse_unsupported(source, source.head[:_OPENING_BYTES], [])
        article = "an" if by_suffix == "xtc" else "a"
        raise InputError(f"{source.name}: not {article} {_BINARY_TITLES[by_suffix]} file")
    opening = _opening(source)
    if by_suffix in _TRIED_FIRST_BY_SUFFIX and re.search(_SIGNATURES[by_suffix], opening):
        return by_suffix  # compiling the other patterns would slow every start
    _refuse_unsupported(source, source.head[:_OPENING_BYTES], [])
    matches = [name for name, signature in _SIGNATURES.items() if re.search(signature, opening)]
    if matches:
        return _best_match(matches, by_suffix)
    if by_suffix is None:
        _refuse_unsupported(source, opening, suffixes)
    if is_binary(opening[:256].rstrip(b"\0") or opening[:1]):
        raise InputError(f"{source.name}: binary data in no known particle format")
    return _fallback_format(opening, by_suffix, options)


def _format_by_magic(head: bytes) -> str | None:
    for magic, name in _MAGIC.items():
        if head.startswith(magic):
            return name
    if head[:3] == bytes(3) and head[8:16] == b"VERSION ":
        return "tpr"
    return None


def _format_by_suffix(suffixes: list[str]) -> str | None:
    """Returns the format of the last suffix that names one."""
    for suffix in reversed(suffixes):
        for name, format_suffixes in _SUFFIXES.items():
            if suffix in format_suffixes:
                return name
    return None


def _best_match(matches: list[str], by_suffix: str | None) -> str:
    """Chooses among the formats whose signatures a text has."""
    if matches[0] == "xyz" and "vasp" in matches and by_suffix != "xyz":
        return "vasp"
    if "tinker" in matches:
        return "tinker"
    if by_suffix in matches or by_suffix == "table":
        return by_suffix
    return matches[0]


def _fallback_format(opening: bytes, by_suffix: str | None, options: Options) -> str:
    """Chooses the format of a text that has no format's signature."""
    if by_suffix == "xyz" and re.match(_STARTS_WITH_POINT, opening):
        return "table"
    if by_suffix is None and not options.columns and re.match(_STARTS_WITH_COUNT, opening):
        is_xyz = b"Properties=" in opening or opening.split(maxsplit=1)[0] == b"0"
        return "xyz" if is_xyz else "table"
    return by_suffix or "table"


def _opening(source: Source) -> bytes:
    """Returns the start of a file's text."""
    opening = b""
    with suppress(CutOffError):  # the reader says what is cut off
        for block in source.text_blocks():
            opening += block
            if len(opening) >= _OPENING_BYTES:
                return opening[:_OPENING_BYTES]
    if not opening.strip():
        raise CutOffError(f"{source.name}: the file is empty")
    return opening
