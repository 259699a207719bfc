"""Every line of help is read alone: in --help, in an editor's tooltip or in a row of the manual."""

import re

import pytest

from gpuphong.cli.app import program_for
from gpuphong.options.fields import options_of
from gpuphong.readers.formats.scene_file import json_schema
from gpuphong.scene.particles import Particles

# These openings lean on the line before, or start a phrase that has no verb.
DEPENDENT_OPENING = re.compile(
    r"(That|Those|These|This|It|Its|They|Their|And|Or|But|Also|Likewise|Same|Left out|Whether|What|How"
    r"|A|An|The|One|Of|For|From|In|On)\b"
)


def stands_alone(text):
    is_sentence = bool(re.fullmatch(r"[A-Z]\S* .*\.", text))
    return is_sentence and not DEPENDENT_OPENING.match(text)


def help_of_flags():
    program = program_for([])
    commands = {"gpuphong": program, **program.commands}
    return {
        f"{name} {parameter.opts[0]}": parameter.help
        for name, command in commands.items()
        for parameter in command.params
    }


def help_of_keys(schema, path=""):
    """Returns the description of every key at any depth, by its dotted path."""
    descriptions = {}
    for key, key_schema in schema.get("properties", {}).items():
        descriptions[f"{path}.{key}"] = key_schema["description"]
        descriptions |= help_of_keys(key_schema, f"{path}.{key}")
    for inner in (*schema.get("anyOf", ()), schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            descriptions |= help_of_keys(inner, path)
    return descriptions


def help_of_python_options():
    return {key: declaration.help for key, declaration in options_of(Particles).items()}


@pytest.mark.parametrize(
    ("gather", "sample"),
    [
        (help_of_flags, "render --wall-opacity"),
        (lambda: help_of_keys(json_schema()), ".animation.keyframes.zoom"),
        (help_of_python_options, "compute"),
    ],
    ids=["flags", "scene keys", "Python"],
)
def test_all_help_is_sentences_that_stand_alone(gather, sample):
    help_by_name = gather()
    assert sample in help_by_name
    assert {name: text for name, text in help_by_name.items() if not stands_alone(text or "")} == {}


@pytest.mark.parametrize(
    "text", ["That of the walls.", "And the walls.", "draw the box.", "Draw the box", "The GPU.", ""]
)
def test_a_fragment_does_not_stand_alone(text):
    assert not stands_alone(text)
