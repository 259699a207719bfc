"""Compiled libraries, kept in a temporary folder that the user's processes share."""

import getpass
import hashlib
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

HERE = Path(__file__).resolve().parent
FOLDER = Path(tempfile.gettempdir()) / f"standin-gpu-{getpass.getuser()}"
COMPILE = ["g++", "-std=c++17", "-O1", "-w", "-shared", "-fPIC", "-march=native", f"-I{HERE}"]
GPU_ARITHMETIC = ["-fwrapv", "-ffp-contract=off", "-fno-math-errno"]


def library_for(text: str, suffix: str, to_cpp: Callable[[str], str] = str) -> Path:
    """The library built from `to_cpp(text)`. The text is kept beside it, with `suffix`."""
    import fcntl  # Not on Windows, where a real GPU's tests still import this package.

    recipe = b"".join(file.read_bytes() for file in [*sorted(HERE.glob("ptx_*")), Path(__file__)])
    library = FOLDER / f"{hashlib.sha256(recipe + text.encode()).hexdigest()[:24]}.so"
    with library.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not library.exists():
            library.with_suffix(suffix).write_text(text)
            with tempfile.TemporaryDirectory(dir=FOLDER) as aside:
                built = Path(aside) / library.name
                command = [*COMPILE, *GPU_ARITHMETIC, "-xc++", "-", "-o", built]
                subprocess.run(command, input=to_cpp(text).encode(), check=True)
                built.replace(library)
    return library
