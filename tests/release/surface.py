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
    names = {}
    for name in gpuphong.__all__:
        exported = getattr(gpuphong, name)
        if inspect.isclass(exported) and issubclass(exported, Exception):
            names[name] = {"bases": [base.__name__ for base in exported.__mro__]}
            continue
        is_constructed_by_users = name != "Frame"  # only a render makes a Frame
        names[name] = {"signature": signature(exported)} if is_constructed_by_users else {}
        for key, member in inspect.getmembers(exported) if inspect.isclass(exported) else ():
            if not key.startswith("_") or key in KEPT_DUNDERS:
                is_method = inspect.isfunction(member)
                names[f"{name}.{key}"] = {"signature": signature(member)} if is_method else {}
    return names


def flags():
    """Tells for each spelling of a flag whether it takes a value and whether it may be repeated."""
    program = program_for([])
    return {
        f"{name} {spelling}": [not getattr(parameter, "is_flag", False), bool(parameter.multiple)]
        for name, command in {"gpuphong": program, **program.commands}.items()
        for parameter in command.params
        for spelling in (*parameter.opts, *parameter.secondary_opts)
    }


def key_paths(value, path=""):
    """Returns a path such as "hit.lights[].L" for every key at any depth."""
    if isinstance(value, list):
        return {key_path for item in value for key_path in key_paths(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    own = {f"{path}.{key}".lstrip("."): child for key, child in value.items()}
    return set(own).union(*(key_paths(child, name) for name, child in own.items()))


def scene_keys(schema, path=""):
    """Returns the keys of scene files, and the words that each of them takes."""
    keys = {f"{path} = {word}" for word in schema.get("enum", ())}
    for key, subschema in schema.get("properties", {}).items():
        keys |= {f"{path}.{key}".lstrip(".")} | scene_keys(subschema, f"{path}.{key}".lstrip("."))
    for subschema in (*schema.get("anyOf", ()), schema.get("items"), schema.get("additionalProperties")):
        keys |= scene_keys(subschema, path) if isinstance(subschema, dict) else set()
    return keys


def printed(*arguments, cwd=INPUTS):
    return subprocess.check_output([sys.executable, "-m", "gpuphong", *map(str, arguments)], cwd=cwd)


def json_keys():
    keys_by_output = {
        f"info {name}": key_paths(json.loads(printed("info", name, "--json")))
        for name in ("run.dump", "peptide.pdb", "glass", "helix.xtc", "cubes.gsd", "salt.cif")
    }
    keys_by_output["explain"] = key_paths(
        json.loads(printed("explain", "glass", "--pixel", "640,360", "--json"))
    )
    keys_by_output["scenes"] = {line.split()[0] for line in printed("scenes").decode().splitlines()}
    keys_by_output["scene files"] = scene_keys(json.loads(printed("schema")))
    with tempfile.TemporaryDirectory() as folder:
        stats = Path(folder, "stats.json")
        for name in ("a.png", "a.mp4"):
            printed("render", "run.dump", "--size", "16x16", "-q", "-o", Path(folder, name), "--stats", stats)
            keys_by_output[f"stats {name}"] = key_paths(json.loads(stats.read_text()))
    return {name: sorted(keys) for name, keys in keys_by_output.items()}
