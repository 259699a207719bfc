"""Formats that people have and gpuphong does not read: naming them is kinder than a parser's complaint."""

import re
from typing import NamedTuple

_TEXT_DUMP = "write a text dump instead, or convert it with LAMMPS's binary2txt"
_CONVERT = "convert it to XYZ or a table"
_NUMBERS = rb"(?:[ \t]++-?\d++\.\d++\S*+){3}"


class _Format(NamedTuple):
    name: str
    signature: bytes  # a pattern for the start of its content, if it has one
    suffixes: str  # with blanks between them
    advice: str


_FORMATS = (
    _Format("a LAMMPS binary dump", rb"(?s).\xff{7}DUMP", ".lammpsbin", _TEXT_DUMP),
    _Format("a LAMMPS restart file", rb"LammpS Restart", "", "convert it with LAMMPS's -restart2data"),
    _Format(
        "an HDF5 file",
        rb"\x89HDF",
        ".h5 .hdf5 .h5md",
        "read it with h5py, and pass the array or save it as .npz",
    ),
    _Format("an AtomEye CFG file", rb"(?:\s*+#.*\n)*+\s*+Number of particles *=", ".cfg", _CONVERT),
    _Format(
        "a Gaussian cube file",
        rb".*\n.*\n(?: ++-?\d++" + _NUMBERS + rb"(?: ++\d++)?\s*?\n){4} ++\d++ ++\S++" + _NUMBERS,
        ".cube .cub",
        _CONVERT,
    ),
    _Format("an XCrySDen file", rb"(?:\s*+#.*\n)*+\s*+(?:CRYSTAL|ANIMSTEPS \d++)\s", ".xsf .axsf", _CONVERT),
    _Format(
        "an ASE trajectory",
        rb"- of Ulm",
        "",
        "read it with ase.io.read and pass the Atoms, or convert it to XYZ",
    ),
    _Format(
        "AMBER's text form of coordinates",
        b"",
        ".mdcrd .inpcrd .rst7 .restrt",
        "write NetCDF instead, or convert it with cpptraj",
    ),
    _Format("a PLY file", rb"ply\r?\nformat ", "", "convert a mesh to OBJ, and points to a table"),
    _Format("a LAS point cloud", rb"LASF", "", _CONVERT),
    _Format("a Parquet table", rb"PAR1", "", "save it as CSV"),
    _Format("a FITS file", rb"SIMPLE  =", "", "save its table as CSV"),
    _Format("a spreadsheet", rb"\xd0\xcf\x11\xe0", ".xlsx .ods", "save it as CSV"),
    _Format("a BinaryCIF or MMTF file", b"", ".bcif .mmtf", "download the mmCIF file instead"),
    _Format("a tar archive", rb"(?s).{257}ustar", "", "unpack it first"),
    _Format("an LZ4, 7z or RAR archive", rb"\x04\x22\x4d\x18|7z\xbc\xaf|Rar!\x1a", "", "unpack it first"),
    _Format("a Git LFS pointer", rb"version https://git-lfs", "", "fetch the file itself with git lfs pull"),
    _Format("a web page", rb"(?i)\s*+<(?:!doctype html|html)", "", "download the file itself"),
    _Format("a picture", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "", "give a file of particles"),
)


def unsupported_format(head: bytes, suffixes: list[str]) -> str | None:
    """Returns what to tell the user, if the content or one of the suffixes shows such a format."""
    for candidate in _FORMATS:
        has_signature = candidate.signature and re.match(candidate.signature, head)
        has_suffix = any(suffix in suffixes for suffix in candidate.suffixes.split())
        if has_signature or has_suffix:
            return f"{candidate.name}, which gpuphong does not read; {candidate.advice}"
    if ".bin" in suffixes and b"\0" in head[:256]:
        return f"binary data; if it is a LAMMPS binary dump, {_TEXT_DUMP}"
    return None
