"""Small files of every format, and what any reader must do with any bytes."""

import io
import json
import warnings

import numpy as np

from gpuphong.errors import GpuphongWarning, InputError
from gpuphong.prepare.summary import describe
from gpuphong.readers.trajectories import open_trajectory
from readers.formats.simulations import SIMULATION_SEEDS

POINTS = [[1.0, 2.0, 3.0], [-4.5, 5.25, 6.0]]


def pdb_atom(name=" CA ", residue="ALA", at=(0, 0, 0), *, serial=1, number=1, location=" ", tail=""):
    """Columns as in the wwPDB's format 3.3; `tail` is columns 73-80."""
    x, y, z = at
    start = f"ATOM  {serial:>5} {name:4}{location}{residue:4}A{number:4}    "
    return f"{start}{x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00      {tail}".rstrip() + "\n"


def gro_frame(atoms, box="   1.0   2.0   3.0", title="title"):
    """Returns one timestep of a GRO file. Each of `atoms` is (residue, name, position)."""
    lines = [
        f"{1:5}{residue:<5}{name:>5}{serial:5}{x:8.3f}{y:8.3f}{z:8.3f}\n"
        for serial, (residue, name, (x, y, z)) in enumerate(atoms, 1)
    ]
    return f"{title}\n{len(atoms)}\n{''.join(lines)}{box}\n"


def dump_frame(columns, rows, box="pp pp pp\n0 10\n0 10\n0 10"):
    head = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{len(rows)}\nITEM: BOX BOUNDS {box}\n"
    return f"{head}ITEM: ATOMS {columns}\n" + "".join(f"{row}\n" for row in rows)


def npz(save=np.savez, **arrays):
    buffer = io.BytesIO()
    save(buffer, **arrays)
    return buffer.getvalue()


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


V2000 = """name
  program

  2  1  0  0  0  0  0  0  0  0999 V2000
    1.0000    2.0000    3.0000 C   0  0
   -4.5000    5.2500    6.0000 O   0  0
  1  2  2  0
M  END
"""
V3000 = """name
  program

  0  0  0     0  0            999 V3000
M  V30 BEGIN CTAB
M  V30 COUNTS 2 1 0 0 0
M  V30 BEGIN ATOM
M  V30 7 C 1 2 3 0
M  V30 3 O -4.5 5.-
M  V30 25 6 0 CHG=-1
M  V30 END ATOM
M  V30 BEGIN BOND
M  V30 1 2 7 3
M  V30 END BOND
M  V30 END CTAB
M  END
"""
ATOM_SITE = "loop_\n" + "".join(
    f"_atom_site.{tag}\n"
    for tag in (
        *("group_PDB", "type_symbol", "label_atom_id", "label_alt_id", "label_comp_id", "label_asym_id"),
        *("label_seq_id", "Cartn_x", "Cartn_y", "Cartn_z", "pdbx_PDB_model_num"),
    )
)
MMCIF_MODEL = 'ATOM C "C1\'" . DA A 1 1 2 3 {0}\nATOM O O . HOH B . -4.5 5.25 6 {0}\n'
ASSEMBLIES = (
    "loop_\n"
    + "".join(f"_pdbx_struct_assembly_gen.{t}\n" for t in ("assembly_id", "oper_expression", "asym_id_list"))
    + "1 '(1-2)(T)' A\n1 1 B\n2 1,2 A,B\n"
    + "loop_\n_pdbx_struct_oper_list.id\n"
    + "".join(f"_pdbx_struct_oper_list.matrix[{i}][{j}]\n" for i in "123" for j in "123")
    + "".join(f"_pdbx_struct_oper_list.vector[{i}]\n" for i in "123")
    + "1 1 0 0 0 1 0 0 0 1 0 0 0\n2 0 -1 0 1 0 0 0 0 1 0 0 0\nT 1 0 0 0 1 0 0 0 1 10 0 0\n"
)
ROCK_SALT = """data_salt
_cell_length_a 5.64(1)
_cell_length_b 5.64
_cell_length_c 5.64
_symmetry_space_group_name_H-M 'F m -3 m'
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
Na1 0 0 0
Cl1 0.5 0.5000(2) .5
"""
_PDB_MODEL = pdb_atom(" C  ", at=POINTS[0]) + pdb_atom(" O  ", at=POINTS[1], serial=2)

# Two timesteps each, of a carbon and an oxygen at POINTS.
TRAJECTORIES = {
    "a.xyz": '2\nLattice="9 0 0 0 9 0 0 0 9" Properties=species:S:1:pos:R:3\nC 1 2 3\nO -4.5 5.25 6\n' * 2,
    "a.dump": dump_frame("id element x y z", ["1 C 1 2 3", "2 O -4.5 5.25 6"]) * 2,
    "a.pdb": "CRYST1    9.000    9.000    9.000  90.00  90.00  90.00\n"
    + f"MODEL        1\n{_PDB_MODEL}ENDMDL\n" * 2
    + "CONECT    1    2\n",
    "a.gro": gro_frame([("LIG", "C", POINTS[0]), ("LIG", "O", POINTS[1])]) * 2,
    "a.sdf": f"{V2000}$$$$\n{V3000}$$$$\n",
    "a.cif": f"data_a\n{ASSEMBLIES}{ATOM_SITE}{MMCIF_MODEL.format(1)}{MMCIF_MODEL.format(2)}",
}
SEEDS = {name: text.encode() for name, text in TRAJECTORIES.items()} | {
    "a.arc": b"2 t\n9.0 9.0 9.0 90.0 90.0 90.0\n1 C 1.0 2.0 3.0 1 2\n2 O -4.5 5.25 6.0 2 1\n",
    "b.xyz": b"2\nC 1 2 3\nO 4 5 6\nVEC1 9 0 0\n>\n2\nC 1 2 3\nO 4 5 6\n",
    "salt.cif": ROCK_SALT.encode(),
    "a.csv": b'Title\n"x";y;z;r;color;name\n1,5;2;3e-01;1;red;"a;b"\n\n4;5;6;0;#fff;c\n',
    "a.txt": b"# made today\n1 0.5 2 3 1\n2 4.5 5 6 1\n",
    "a.npy": npy(np.array([POINTS] * 2, np.float32)),
    "a.npz": npz(centers=POINTS, radii=[1, 2], colors=np.ones((2, 3)), type=["a", "b"]),
    "b.npz": npz(np.savez_compressed, centers=[POINTS] * 2, radii=1.0, velocities=POINTS),
}
SEEDS |= SIMULATION_SEEDS


def write_gsd(path, *frames):
    """Writes a GSD file. Each frame maps the schema's names, such as `particles/N`, to values."""
    import gsd.hoomd

    with gsd.hoomd.open(path, "w") as file:
        for chunks in frames:
            frame = gsd.hoomd.Frame()
            for name, value in chunks.items():
                group, key = name.split("/")
                setattr(getattr(frame, group), key, value)
            file.append(frame)


def read_or_refuse(path, **options):
    """Checks that every timestep keeps the promises of `Timestep`, or that one plain line says why not."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", GpuphongWarning)
        try:
            trajectory = open_trajectory(path, **options)
            json.dumps(describe(trajectory), allow_nan=False)
            for index in range(min(len(trajectory), 10)):
                _check(trajectory[index])
        except InputError as error:
            assert str(error).startswith(str(path)) and str(error).isprintable(), str(error)


def _check(step):
    count = len(step.positions)
    assert step.positions.shape == (count, 3) and np.isfinite(step.positions).all()
    assert step.positions.dtype in (np.float32, np.float64)
    for values in (step.elements, step.radii, step.drawn, *step.columns.values()):
        assert values is None or values.shape == (count,)
    for values in (step.radii, step.colors):
        assert values is None or (len(values) == count and np.isfinite(values).all() and (values >= 0).all())
    assert step.elements is None or (step.elements.dtype == np.uint8 and (step.elements <= 118).all())
    assert step.bonds is None or ((step.bonds >= 0) & (step.bonds < count)).all()
    assert step.box is None or np.isfinite([step.box.origin, *step.box.vectors]).all()
