"""`python tests/standin_gpu (-m MODULE | SCRIPT) [ARGUMENT ...]` runs a program on the stand-in GPU."""

import runpy
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import standin_gpu

is_module = sys.argv[1:2] == ["-m"]
sys.argv = sys.argv[2 if is_module else 1 :]
if not sys.argv:
    sys.exit(__doc__)

standin_gpu.install()
del sys.path[:2]  # The program sees the path that `python` would give it.
if is_module:
    sys.path.insert(0, str(Path.cwd()))
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
else:
    sys.path.insert(0, str(Path(sys.argv[0]).resolve().parent))
    runpy.run_path(sys.argv[0], run_name="__main__")
