"""Values by name for each particle: a file's columns, those that are worked out, and selections."""
