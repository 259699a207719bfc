"""Mathematics that knows nothing of scenes or files: vectors, rotations, hulls and periodic boxes."""
