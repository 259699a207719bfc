"""Choosing the periodic image of each molecule, so that a selection lies together with the rest around it."""
