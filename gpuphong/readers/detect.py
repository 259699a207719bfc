"""Which reader a file needs: by its content first, since names such as `dump.melt` do not tell."""

import re
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from gpuphong.errors import InputError
from gpuphong.readers.parsing.base import FileTrajectory, Options
from gpuphong.readers.parsing.text import CutOffError, Source, is_binary
from gpuphong.readers.unsupported import unread_format

_MAGIC = {b"PK\3\4": "npz", b"PK\5\6": "npz", b"\x93NUMPY": "npz", b"\xdf\x65" * 4: "gsd"}
_MAGIC |= {
    b"\0\0\7\xcb": "xtc",
    b"\0\0\7\xc9": "trr",
    b"CDF\1": "netcdf",
    b"CDF\2": "netcdf",
    b"CDF\5": "netcdf",
}
_MAGIC |= {(84).to_bytes(width, order) + b"CORD": "dcd" for width in (4, 8) for order in ("little", "big")}
_MAGIC |= {b"# vtk DataFile": "vtk"}
_BINARY = {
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
    # A count and title, perhaps a cell, and the first atom's number, name, place, type and partners.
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
    **{kind: (f".{kind}",) for kind in ("xtc", "trr", "dcd", "tpr", "psf", "prmtop", "mol2")},
    "netcdf": (".nc", ".ncdf", ".netcdf", ".ncrst"),
    "vtk": (".vtk", ".vtu", ".vtp"),
    "vasp": (".poscar", ".vasp"),
}
_STARTS_WITH_COUNT = rb"\s*+\d++[ \t\r]*+\n"
# Point clouds are called .xyz too, and have neither count nor comment.
_STARTS_WITH_POINT = rb"\s*+(?:(?:#|//).*\n\s*+)*+(?:[-+.\deE]++[ \t,;]++){2}[-+.\d]|(?i:\W*+x\W++y\W++z)"
_OPENING_BYTES = 1 << 16


def open_file(path: Path, options: Options) -> FileTrajectory:
    source = Source(path)
    kind = _format(source, options)
    if options.assembly is not None and kind != "cif":
        raise InputError(f"{source.name}: --assembly needs an mmCIF file")
    if options.columns and kind not in ("table", "xyz", "dump", "npz", "lammps_data"):
        raise InputError(f"{source.name}: --columns does not apply to a {kind.upper()} file")
    if options.species != "auto" and kind in ("pdb", "gro", "sdf", "cif"):
        options.warn_once(source.name, f"species has no effect on a {kind.upper()} file")
    reader: type[FileTrajectory] = import_module(f"{__package__}.formats.{kind}").Reader
    return reader(source, options)


def _refuse_unread(source: Source, opening: bytes, suffixes: list[str]) -> None:
    if cause := unread_format(opening, suffixes):
        raise InputError(f"{source.name}: {cause}")


def _format(source: Source, options: Options) -> str:
    suffixes = [suffix.lower() for suffix in source.path.suffixes]
    if suffixes[-1:] in ([".xlsx"], [".ods"]):  # they are zip files too
        _refuse_unread(source, b"", suffixes)
    for magic, kind in _MAGIC.items():
        if source.head.startswith(magic):
            return kind
    named = next((kind for s in reversed(suffixes) for kind in _SUFFIXES if s in _SUFFIXES[kind]), None)
    if source.head[:3] == bytes(3) and source.head[8:16] == b"VERSION ":
        return "tpr"
    if named in _BINARY:
        _refuse_unread(source, source.head[:_OPENING_BYTES], [])
        raise InputError(f"{source.name}: not {'an' if named == 'xtc' else 'a'} {_BINARY[named]} file")
    opening = _opening(source)
    if named in ("pdb", "cif", "dump", "gro") and re.search(_SIGNATURES[named], opening):
        return named  # compiling the other patterns would slow every start
    _refuse_unread(source, source.head[:_OPENING_BYTES], [])
    matches = [kind for kind, signature in _SIGNATURES.items() if re.search(signature, opening)]
    if not matches and named is None:
        _refuse_unread(source, opening, suffixes)
    if not matches and is_binary(opening[:256].rstrip(b"\0") or opening[:1]):
        raise InputError(f"{source.name}: binary data in no known particle format")
    if matches[:1] == ["xyz"] and "vasp" in matches and named != "xyz":
        return "vasp"
    if "tinker" in matches:
        return "tinker"
    if named in matches or named == "table":
        return named
    if matches:
        return matches[0]
    if named == "xyz" and re.match(_STARTS_WITH_POINT, opening):
        return "table"
    if named is None and not options.columns and re.match(_STARTS_WITH_COUNT, opening):
        is_xyz = b"Properties=" in opening or opening.split(maxsplit=1)[0] == b"0"
        return "xyz" if is_xyz else "table"
    return named or "table"


def _opening(source: Source) -> bytes:
    opening = b""
    with suppress(CutOffError):  # the reader says what is cut off
        for block in source.text_blocks():
            opening += block
            if len(opening) >= _OPENING_BYTES:
                return opening[:_OPENING_BYTES]
    if not opening.strip():
        raise CutOffError(f"{source.name}: the file is empty")
    return opening
