"""The elements' symbols and radii, by atomic number. Number 0 is a particle that is no element."""

import numpy as np

from gpuphong.aliases import Array

_PERIODS = (
    "X",
    "H He",
    "Li Be B C N O F Ne",
    "Na Mg Al Si P S Cl Ar",
    "K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr",
    "Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe",
    "Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn",
    "Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr Rf Db Sg Bh Hs Mt Ds Rg Cn Nh Fl Mc Lv Ts Og",
)
SYMBOLS = tuple(symbol for period in _PERIODS for symbol in period.split())
_NUMBERS = {symbol.upper(): number for number, symbol in enumerate(SYMBOLS)}
_NUMBERS["D"] = 1  # deuterium


def atomic_number(symbol: str) -> int:
    """Returns the number of an element's symbol in any letter case, or 0 if it is none."""
    return _NUMBERS.get(symbol.strip().upper(), 0)


_UNMEASURED_RADIUS = 2.0


def _radius_table(no_element: float, from_hydrogen: str) -> Array:
    """Returns a radius in angstroms for every atomic number, from a list that may end early."""
    listed = [no_element, *map(float, from_hydrogen.split())]
    return np.array(listed + [_UNMEASURED_RADIUS] * (len(SYMBOLS) - len(listed)))


# Bondi, J. Phys. Chem. 68, 441 (1964), and for the main-group elements that he left out, Mantina et al.,
# J. Phys. Chem. A 113, 5806 (2009); 2.00 where neither has a value. Row 0 is small enough for the
# massless site of a water model to stay inside its oxygen.
VAN_DER_WAALS_RADII = _radius_table(
    1.2,
    "1.20 1.40 1.82 1.53 1.92 1.70 1.55 1.52 1.47 1.54 2.27 1.73 1.84 2.10 1.80 1.80 1.75 1.88 2.75 2.31 "
    "2.00 2.00 2.00 2.00 2.00 2.00 2.00 1.63 1.40 1.39 1.87 2.11 1.85 1.90 1.85 2.02 3.03 2.49 2.00 2.00 "
    "2.00 2.00 2.00 2.00 2.00 1.63 1.72 1.58 1.93 2.17 2.06 2.06 1.98 2.16 3.43 2.68 2.00 2.00 2.00 2.00 "
    "2.00 2.00 2.00 2.00 2.00 2.00 2.00 2.00 2.00 2.00 2.00 2.00 2.00 2.00 2.00 2.00 2.00 1.75 1.66 1.55 "
    "1.96 2.02 2.07 1.97 2.02 2.20 3.48 2.83 2.00 2.00 2.00 1.86 ",
)

# Cordero et al., Dalton Trans. 2832 (2008); sp3 carbon, and low-spin Mn, Fe and Co.
COVALENT_RADII = _radius_table(
    0.0,
    "0.31 0.28 1.28 0.96 0.84 0.76 0.71 0.66 0.57 0.58 1.66 1.41 1.21 1.11 1.07 1.05 1.02 1.06 2.03 1.76 "
    "1.70 1.60 1.53 1.39 1.39 1.32 1.26 1.24 1.32 1.22 1.22 1.20 1.19 1.20 1.20 1.16 2.20 1.95 1.90 1.75 "
    "1.64 1.54 1.47 1.46 1.42 1.39 1.45 1.44 1.42 1.39 1.39 1.38 1.39 1.40 2.44 2.15 2.07 2.04 2.03 2.01 "
    "1.99 1.98 1.98 1.96 1.94 1.92 1.92 1.89 1.90 1.87 1.87 1.75 1.70 1.62 1.51 1.44 1.41 1.36 1.36 1.32 "
    "1.45 1.46 1.48 1.40 1.50 1.50 2.60 2.21 2.15 2.06 2.00 1.96 1.90 1.87 1.80 1.69 ",
)

_NON_METALS = "X H He B C N O F Ne Si P S Cl Ar Ge As Se Br Kr Sb Te I Xe At Rn"
IS_METAL = np.array([symbol not in _NON_METALS.split() for symbol in SYMBOLS])
BOND_SLACK = 0.45  # a bond may be this many angstroms longer than the sum of the covalent radii
