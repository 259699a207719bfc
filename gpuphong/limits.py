"""Bounds well above real use, past which input is refused before it costs time or memory."""

MAX_SIDE = 65_535
MAX_PIXELS = 1 << 30
MAX_SAMPLES = 4096
MAX_BOUNCES = 32
MAX_LIGHTS = 4096
MAX_FRAMES = 1_000_000
MAX_PARTICLES = 100_000_000
MAX_POLYGON_VERTICES = 10_000
MAX_MAGNITUDE = 1e100
MAX_NESTING = 32
MAX_SELECTION_LENGTH = 10_000
MAX_LINE_BYTES = 1 << 20
MAX_SCENE_FILE_BYTES = 16 << 20
# A file of that size holds no more of the shortest real lists and tables, "[0,1,2]," and "{center=[0,1,2]},".
MAX_SCENE_FILE_LISTS = 2_200_000
MAX_SCENE_FILE_TABLES = 1_000_000
MAX_TIMESTEPS = 10_000_000
MAX_COLUMNS = 1000
MAX_ASSEMBLY_COPIES = 100_000
MAX_LABEL_BYTES = 64
# Particle data compresses 3 to 30 times. No stretch of this length may compress more than this ratio.
EXPANSION_STRETCH_BYTES = 32 << 20
MAX_EXPANSION = 100
