"""Formats that people have and gpuphong does not read: naming them is kinder than a parser's complaint."""

import re

_TEXT_DUMP = "write a text dump instead, or convert it with LAMMPS's binary2txt"
_CONVERT = "convert it to XYZ or a table"
_NUMBERS = rb"(?:[ \t]++-?\d++\.\d++\S*+){3}"
# Name, how its content starts, its suffixes, and what to do.
_FORMATS: tuple[tuple[str, bytes, str, str], ...] = (
    ("a LAMMPS binary dump", rb"(?s).\xff{7}DUMP", ".lammpsbin", _TEXT_DUMP),
    ("a LAMMPS restart file", rb"LammpS Restart", "", "convert it with LAMMPS's -restart2data"),
    (
        "an HDF5 file",
        rb"\x89HDF",
        ".h5 .hdf5 .h5md",
        "read it with h5py, and pass the array or save it as .npz",
    ),
    ("an AtomEye CFG file", rb"(?:\s*+#.*\n)*+\s*+Number of particles *=", ".cfg", _CONVERT),
    (
        "a Gaussian cube file",
        rb".*\n.*\n(?: ++-?\d++" + _NUMBERS + rb"(?: ++\d++)?\s*?\n){4} ++\d++ ++\S++" + _NUMBERS,
        ".cube .cub",
        _CONVERT,
    ),
    ("an XCrySDen file", rb"(?:\s*+#.*\n)*+\s*+(?:CRYSTAL|ANIMSTEPS \d++)\s", ".xsf .axsf", _CONVERT),
    (
        "an ASE trajectory",
        rb"- of Ulm",
        "",
        "read it with ase.io.read and pass the Atoms, or convert it to XYZ",
    ),
    (
        "AMBER's text form of coordinates",
        b"",
        ".mdcrd .inpcrd .rst7 .restrt",
        "write NetCDF instead, or convert it with cpptraj",
    ),
    ("a PLY file", rb"ply\r?\nformat ", "", "convert a mesh to OBJ, and points to a table"),
    ("a LAS point cloud", rb"LASF", "", _CONVERT),
    ("a Parquet table", rb"PAR1", "", "save it as CSV"),
    ("a FITS file", rb"SIMPLE  =", "", "save its table as CSV"),
    ("a spreadsheet", rb"\xd0\xcf\x11\xe0", ".xlsx .ods", "save it as CSV"),
    ("a BinaryCIF or MMTF file", b"", ".bcif .mmtf", "download the mmCIF file instead"),
    ("a tar archive", rb"(?s).{257}ustar", "", "unpack it first"),
    ("an LZ4, 7z or RAR archive", rb"\x04\x22\x4d\x18|7z\xbc\xaf|Rar!\x1a", "", "unpack it first"),
    ("a Git LFS pointer", rb"version https://git-lfs", "", "fetch the file itself with git lfs pull"),
    ("a web page", rb"(?i)\s*+<(?:!doctype html|html)", "", "download the file itself"),
    ("a picture", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "", "give a file of particles"),
)


def unread_format(head: bytes, suffixes: list[str]) -> str | None:
    """What to tell the user, if the content or one of the suffixes shows such a format."""
    for name, start, own_suffixes, cure in _FORMATS:
        if (start and re.match(start, head)) or not set(own_suffixes.split()).isdisjoint(suffixes):
            return f"{name}, which gpuphong does not read; {cure}"
    if ".bin" in suffixes and b"\0" in head[:256]:
        return f"binary data; if it is a LAMMPS binary dump, {_TEXT_DUMP}"
    return None
