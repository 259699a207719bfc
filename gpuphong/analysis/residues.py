"""The names that the PDB, AMBER, CHARMM, GROMACS and Martini give to kinds of residue."""

import re

# Force fields add N or C for a chain's ends, and one more character for a variant.
PROTEIN = re.compile(
    "[NC]?(ALA|ARG|AS[NPH]|CY[SXM]|GL[NUYH]|HI[SDEP]|HS[DEP]|ILE|LEU|LY[SN]|MET|PHE|PRO|SER|THR|TRP|TYR|VAL).?"
    "|ACE|NME|NH2|MSE|SEC|PYL|HYP|AIB|ORN|SEP|TPO|PTR"
)
NUCLEIC = re.compile("[DR]?[ACGTUI][35N]?|ADE|CYT|GUA|THY|URA")
WATER = re.compile(
    "HOH|DOD|H2O|D2O|OH2|WAT|WATER|SOL|SPCE?|OPC3?|SWM4|TIP([345]P?)?|TP[345]|T[345]P|HO[45]|WF?|PW"
)
# Phospholipids by their tails and heads, as in POPC, and the parts that AMBER splits them into.
LIPID = re.compile("(D[LMPSOYA]|[PS][OLAY])P[CEGSAI]?|CHL1?|CHOL|[PD]SM|PA|OL|PC|PE")
ION = re.compile(
    r"(LI|NA|K|RB|CS|MG|CA|SR|BA|ZN|CD|HG|FE|MN|CO|NI|CU|AL|F|CL|BR)[123]?[-+]?|IOD|ION|SOD|POT|CLA|CAL|CES|LIT"
)
