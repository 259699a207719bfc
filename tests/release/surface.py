"""All that programs may rely on, as JSON values, from whichever gpuphong is installed."""

import inspect
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import gpuphong
from gpuphong.cli.app import program_for

INPUTS = Path(__file__).resolve().parent / "inputs"
KEPT_DUNDERS = ("__array__", "_repr_png_")


def signature(function):
    """Rows of name, kind and default. A default that is an object counts only as being there."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, str | int | float | tuple | None) else "optional"

    return [
        [p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()
    ]


def python_names():
    found = {}
    for name in gpuphong.__all__:
        thing = getattr(gpuphong, name)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            found[name] = {"bases": [base.__name__ for base in thing.__mro__]}
            continue
        found[name] = (
            {} if name == "Frame" else {"signature": signature(thing)}
        )  # only a render makes a Frame
        for key, member in inspect.getmembers(thing) if inspect.isclass(thing) else ():
            if not key.startswith("_") or key in KEPT_DUNDERS:
                is_method = inspect.isfunction(member)
                found[f"{name}.{key}"] = {"signature": signature(member)} if is_method else {}
    return found


def flags():
    """For each spelling, whether it takes a value and whether it may be repeated."""
    program = program_for([])
    return {
        f"{name} {spelling}": [not getattr(each, "is_flag", False), bool(each.multiple)]
        for name, command in {"gpuphong": program, **program.commands}.items()
        for each in command.params
        for spelling in (*each.opts, *each.secondary_opts)
    }


def key_paths(value, path=""):
    """Such as "hit.lights[].L", for every key at any depth."""
    if isinstance(value, list):
        return {found for each in value for found in key_paths(each, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    own = {f"{path}.{key}".lstrip("."): each for key, each in value.items()}
    return set(own).union(*(key_paths(each, name) for name, each in own.items()))


def scene_keys(schema, path=""):
    """The keys of scene files, and the words that each of them takes."""
    found = {f"{path} = {word}" for word in schema.get("enum", ())}
    for key, each in schema.get("properties", {}).items():
        found |= {f"{path}.{key}".lstrip(".")} | scene_keys(each, f"{path}.{key}".lstrip("."))
    for each in (*schema.get("anyOf", ()), schema.get("items"), schema.get("additionalProperties")):
        found |= scene_keys(each, path) if isinstance(each, dict) else set()
    return found


def printed(*arguments, cwd=INPUTS):
    return subprocess.check_output([sys.executable, "-m", "gpuphong", *map(str, arguments)], cwd=cwd)


def json_keys():
    found = {
        f"info {name}": key_paths(json.loads(printed("info", name, "--json")))
        for name in ("run.dump", "peptide.pdb", "glass", "helix.xtc", "cubes.gsd", "salt.cif")
    }
    found["explain"] = key_paths(json.loads(printed("explain", "glass", "--pixel", "640,360", "--json")))
    found["scenes"] = {line.split()[0] for line in printed("scenes").decode().splitlines()}
    found["scene files"] = scene_keys(json.loads(printed("schema")))
    with tempfile.TemporaryDirectory() as folder:
        stats = Path(folder, "stats.json")
        for name in ("a.png", "a.mp4"):
            printed("render", "run.dump", "--size", "16x16", "-q", "-o", Path(folder, name), "--stats", stats)
            found[f"stats {name}"] = key_paths(json.loads(stats.read_text()))
    return {name: sorted(keys) for name, keys in found.items()}
