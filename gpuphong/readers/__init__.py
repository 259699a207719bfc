"""Files to scenes and particles, one module a format."""
