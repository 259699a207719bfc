"""`gpuphong scenes`."""

from gpuphong.cli.messages import show_table
from gpuphong.readers.built_in import built_in_scenes, summary_of


def scenes() -> None:
    """List the built-in scenes.

    \b
    gpuphong scenes
    gpuphong render showcase   any of these names is an INPUT
    """
    show_table([[name, summary_of(file)] for name, file in built_in_scenes().items()])
