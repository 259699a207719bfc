"""How particles look: a file's timesteps and the options of `Particles` become shapes."""

from gpuphong.particles.legend import Legend, draw_legend
from gpuphong.particles.styling import Styling, Survey

__all__ = ["Legend", "Styling", "Survey", "draw_legend"]
