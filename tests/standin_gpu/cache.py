"""What is slow to make, kept in a temporary folder that the user's processes share."""

import getpass
import hashlib
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

HERE = Path(__file__).resolve().parent
FOLDER = Path(tempfile.gettempdir()) / f"standin-gpu-{getpass.getuser()}"
COMPILE = ["g++", "-std=c++17", "-O2", "-w", "-shared", "-fPIC", "-march=native", f"-I{HERE}"]
GPU_ARITHMETIC = [
    "-fwrapv",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fno-strict-aliasing",
]


def made_from(text: str, suffix: str, make: Callable[[Path], object]) -> Path:
    """Returns the file that `make` writes for this text, which is kept beside it as .txt."""
    import fcntl  # Not on Windows, where a real GPU's tests still import this package.

    recipe = [*sorted(HERE.glob("ptx_*")), *sorted(HERE.glob("*.h")), Path(__file__)]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in recipe) + text.encode())
    path = FOLDER / f"{digest.hexdigest()[:24]}{suffix}"
    with path.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            path.with_suffix(".txt").write_text(text)
            with tempfile.TemporaryDirectory(dir=FOLDER) as aside:
                make(Path(aside) / path.name)
                (Path(aside) / path.name).replace(path)
    return path


def library_for(source: str) -> Path:
    command = [*COMPILE, *GPU_ARITHMETIC, "-xc++", "-", "-o"]
    return made_from(
        source, ".so", lambda path: subprocess.run([*command, path], input=source.encode(), check=True)
    )
