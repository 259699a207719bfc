"""LAMMPS dumps of the tests' own making."""


def write_dump(path, header, *timesteps, side=10):
    """Writes a dump in which each timestep is a list of rows. The steps are 0, 100, 200 and so on."""
    lines = []
    for number, rows in enumerate(timesteps):
        lines += ["ITEM: TIMESTEP", str(100 * number), "ITEM: NUMBER OF ATOMS", str(len(rows))]
        lines += ["ITEM: BOX BOUNDS pp pp pp", *[f"0 {side}"] * 3, f"ITEM: ATOMS {header}"]
        lines += [" ".join(map(str, row)) for row in rows]
    path.write_text("\n".join(lines) + "\n")
    return path
