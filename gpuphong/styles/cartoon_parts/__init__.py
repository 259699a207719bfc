"""The geometry of a cartoon. Vectors are (3, ...) arrays, and lengths are in angstroms unless said."""
