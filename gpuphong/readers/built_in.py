"""The scenes that ship with the package: scene files, and modules whose `scene()` generates one."""

import runpy
from dataclasses import replace
from pathlib import Path

from gpuphong.resources import data_folder
from gpuphong.scene.scene import Scene

DEFAULT_SCENE = "showcase"


def built_in_scenes() -> dict[str, Path]:
    """Returns the file of each built-in scene, by the scene's name."""
    files = sorted(data_folder("scenes").iterdir())
    return {file.stem.replace("_", "-"): file for file in files if file.suffix in (".toml", ".py")}


def summary_of(file: Path) -> str:
    """Returns the first line of a scene's opening comment or docstring."""
    return file.read_text("utf-8").partition("\n")[0].strip('#" ')


def read_built_in(name: str) -> Scene:
    from gpuphong.readers.formats.scene_file import read_scene_file

    file = built_in_scenes()[name]
    scene: Scene = runpy.run_path(str(file))["scene"]() if file.suffix == ".py" else read_scene_file(file)
    return replace(scene, name=name)
