"""One module for each kind of file. Each is imported when a file needs it.

A particle format's module has a class `Reader`, which `detect` finds by the module's name.
"""

SCENE_SUFFIXES = (".toml", ".json")
