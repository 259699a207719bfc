"""Which timestep and camera each frame has, who renders it, where it goes, and resuming."""

from gpuphong.animation.outputs import check_output, default_output
from gpuphong.animation.rendering import render_to
from gpuphong.animation.report import Progress, Report

__all__ = ["Progress", "Report", "check_output", "default_output", "render_to"]
