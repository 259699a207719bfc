"""Small files of the simulation programs' formats, written from their specifications."""

import base64
import struct
import zlib

import numpy as np

POINTS = np.array([[1.0, 2.0, 3.0], [-4.5, 5.25, 6.0]])
RUN = np.array([POINTS, POINTS + 1, POINTS + 2])


def dcd(run=RUN, order="<", marker="i", cell=(9, 0.5, 8, 0, 0, 7), fixed=0):
    def record(data):
        return struct.pack(order + marker, len(data)) + data + struct.pack(order + marker, len(data))

    count = len(run[0])
    flags = struct.pack(f"{order}9if10i", 0, 100, 50, 0, 0, 0, 0, 0, fixed, 0.04090965, 1, *[0] * 8, 24)
    data = record(b"CORD" + flags) + record(struct.pack(order + "i", 1) + b" " * 80)
    data += record(struct.pack(order + "i", count))
    data += record(np.arange(fixed + 1, count + 1, dtype=order + "i4").tobytes()) if fixed else b""
    for number, frame in enumerate(run):
        data += record(struct.pack(order + "6d", *cell))
        stored = frame[fixed:] if number else frame  # only the first frame has the fixed particles
        data += b"".join(record(axis.astype(order + "f4").tobytes()) for axis in stored.T)
    return data


def trr(run=RUN, real=">f4"):
    def frame(number, positions, velocities):
        arrays = [
            np.asarray(values, real).tobytes()
            for values in ([number / 2, 0], 9 * np.eye(3), positions, velocities)
        ]
        sizes = [0, 0, len(arrays[1]), 0, 0, 0, 0, len(arrays[2]), len(arrays[3]), 0, len(run[0]), number, 0]
        return struct.pack(">3i12s13i", 1993, 13, 12, b"GMX_trn_file", *sizes) + b"".join(arrays)

    return b"".join(frame(n, points, -points) + frame(n, [], points) for n, points in enumerate(run))


def small_xtc(run=RUN):
    """Returns XTC bytes for up to nine particles, which the format stores unpacked."""
    return b"".join(
        struct.pack(">iiif9fi", 1995, len(points), n, n / 2, *(9 * np.eye(3)).ravel(), len(points))
        + points.astype(">f4").tobytes()
        for n, points in enumerate(run)
    )


def netcdf(run=RUN):
    def name(text):
        return struct.pack(">i", len(text)) + text + bytes(-len(text) % 4)

    scale = struct.pack(">ii", 12, 1) + name(b"scale_factor") + struct.pack(">iif", 5, 1, 20)
    variables = [
        (b"time", [0], bytes(8)),
        (b"coordinates", [0, 1, 2], bytes(8)),
        (b"velocities", [0, 1, 2], scale),
    ]
    variables += [(b"cell_lengths", [0, 2], bytes(8)), (b"cell_angles", [0, 2], bytes(8))]
    frames = [
        [np.array(v, ">f4").tobytes() for v in (n / 2, points, -points / 20, [9, 8, 7], [90, 90, 60])]
        for n, points in enumerate(run)
    ]
    header_bytes = 512
    start = header_bytes
    data = b"CDF\2" + struct.pack(">3i", len(run), 10, 3)
    data += b"".join(
        name(n) + struct.pack(">i", s) for n, s in [(b"frame", 0), (b"atom", len(run[0])), (b"spatial", 3)]
    )
    data += bytes(8) + struct.pack(">ii", 11, len(variables))
    for (text, axes, attributes), values in zip(variables, frames[0], strict=True):
        data += name(text) + struct.pack(f">{len(axes) + 1}i", len(axes), *axes) + attributes
        data += struct.pack(">iiq", 5, len(values), start)
        start += len(values)
    return data.ljust(header_bytes, b"\0") + b"".join(map(b"".join, frames))


def legacy_vtk(is_binary=False):
    def numbers(values, kind):
        values = np.asarray(values, kind).ravel()
        return (values.tobytes() if is_binary else " ".join(map(str, values)).encode()) + b"\n"

    parts = [
        b"# vtk DataFile Version 5.1\ntitle\n%s\nDATASET POLYDATA\n" % (b"BINARY" if is_binary else b"ASCII"),
        b"POINTS 2 float\n" + numbers(POINTS, ">f4") + b"METADATA\nINFORMATION 0\n\n",
        b"VERTICES 3 2\nOFFSETS vtktypeint64\n" + numbers([0, 1, 2], ">i8"),
        b"CONNECTIVITY vtktypeint64\n" + numbers([0, 1], ">i8"),
        b"POINT_DATA 2\nSCALARS radius double\nLOOKUP_TABLE default\n" + numbers([0.5, 0.25], ">f8"),
        b"FIELD FieldData 1\nv 3 2 double\n" + numbers(-POINTS, ">f8"),
    ]
    return b"".join(parts)


def xml_vtk(encoding="ascii", is_packed=False):
    appended = b""

    def array(name, values):
        nonlocal appended
        data = np.asarray(values, "<f8").tobytes()
        packed = zlib.compress(data)
        parts = (
            [struct.pack("<4I", 1, 32768, len(data), len(packed)), packed]
            if is_packed
            else [struct.pack("<I", len(data)), data]
        )
        text = {
            "ascii": " ".join(map(str, np.ravel(values))),
            "binary": b"".join(map(base64.b64encode, parts)).decode(),
        }
        keys = f'Name="{name}" NumberOfComponents="{np.size(values) // 2}"'
        keys += f' format="{encoding}" offset="{len(appended)}"'
        appended += b"".join(parts)
        return f'<DataArray type="Float64" {keys}>{text.get(encoding, "")}</DataArray>'

    piece = f"<PointData>{array('radius', [0.5, 0.25])}{array('v', -POINTS)}</PointData>"
    piece += f"<Points>{array('', POINTS)}</Points>"
    packing = ' compressor="vtkZLibDataCompressor"' if is_packed else ""
    head = f'<VTKFile type="PolyData"{packing}><PolyData><Piece NumberOfPoints="2">{piece}</Piece></PolyData>'
    tail = b'<AppendedData encoding="raw">\n_' + appended + b"\n</AppendedData>"
    return head.encode() + (tail if encoding == "appended" else b"") + b"</VTKFile>"


DATA = """A title
2 atoms
1 bonds
2 atom types
-5 5 xlo xhi
0 8 ylo yhi
0 7 zlo zhi
1 0 0 xy xz yz

Masses

1 12.011
2 15.999 # O

Atoms # full

7 1 2 -0.5 1 2 3 0 1 0
3 1 1 0.5 -4.5 5.25 6 0 0 0 # a remark

Velocities

3 4.5 -5.25 -6
7 -1 -2 -3

Bonds

1 1 3 7
"""
POSCAR = "t\n2.0\n4 0 0\n0 4 0\n0 0 4\nO C_s\n1 1\nSelective\nCartesian\n"
POSCAR += "0.5 1 1.5 T T F\n-2.25 2.625 3 F F F\n\n0 0 0\n"
MOL2 = """@<TRIPOS>MOLECULE
a
2 1
SMALL
@<TRIPOS>ATOM
7 O1 1 2 3 O.2 1 ALA1 -0.5
3 CA -4.5 5.25 6 ca 1 ALA1 0.5
@<TRIPOS>BOND
1 7 3 ar
"""
PSF = """PSF EXT

  1 !NTITLE
 REMARKS none

  2 !NATOM
  1 PROA 12 ALA O  O  -0.5 15.999 0
  2 PROA 12 ALA CA CT  0.5  9.995 0

  1 !NBOND: bonds
  1 2

  0 !NTHETA: angles
"""
PRMTOP = "%VERSION  VERSION_STAMP = V0001.000\n" + "".join(
    f"%FLAG {name}\n%FORMAT({form})\n{values}\n"
    for name, form, values in [
        ("POINTERS", "10I8", "       2"),
        ("ATOM_NAME", "20a4", "O   CA"),
        ("CHARGE", "5E16.8", " -9.11115000E+00  9.11115000E+00"),
        ("MASS", "5E16.8", "  1.60000000E+01  1.20100000E+01"),
        ("RESIDUE_LABEL", "20a4", "ALA "),
        ("RESIDUE_POINTER", "10I8", "       1"),
        ("BONDS_INC_HYDROGEN", "10I8", ""),
        ("BONDS_WITHOUT_HYDROGEN", "10I8", "       0       3       1"),
    ]
)
SIMULATION_SEEDS = {"a.dcd": dcd(), "a.trr": trr(), "a.xtc": small_xtc(), "a.nc": netcdf()}
SIMULATION_SEEDS |= {"a.vtk": legacy_vtk(), "b.vtk": legacy_vtk(True), "a.vtp": xml_vtk("appended", True)}
SIMULATION_SEEDS |= {"a.data": DATA.encode(), "POSCAR": POSCAR.encode(), "a.mol2": MOL2.encode() * 2}
