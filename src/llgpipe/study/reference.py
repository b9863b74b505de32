"""The schema for people and for editors: a Markdown table of every key, and JSON Schema."""

import json
import typing
from typing import Any

from pydantic.json_schema import models_json_schema

from llgpipe.case.builtin import PROBLEMS
from llgpipe.case.schema import Case
from llgpipe.case.section import Section
from llgpipe.case.starts import Texture
from llgpipe.study.schema import Bounds, Configuration, Range

_LINKS = dict.fromkeys(("studies", "expect", "regions", "tables"), ".<name>.") | {
    "figures": "[].",
    "stages": "[].",
    "layers": "[].",
}


def json_schema() -> dict[str, Any]:
    """Accepts a configuration or a single case. llgpipe's own checks go further."""
    _, schema = models_json_schema([(model, "validation") for model in (Configuration, Case)])
    definitions = schema["$defs"]
    # A base problem or a sweep can supply any key.
    definitions["Problem"].pop("required")
    definitions["Case"].pop("required")
    named = {"anyOf": [{"enum": list(PROBLEMS)}, {"$ref": "#/$defs/Problem"}]}
    definitions["Case"]["properties"]["problem"] = named
    definitions["Study"]["properties"]["case"] = {"$ref": "#/$defs/Case"}
    definitions["Configuration"]["properties"]["defaults"] |= {"$ref": "#/$defs/Case"}
    for section in ("Region", "Layer", "Relax", "Run", "Hysteresis", "Modes", "Barrier"):
        definitions[section]["properties"] |= definitions["Material"]["properties"]
    definitions["Texture"] = {"anyOf": [{"enum": [*Texture.model_fields]}, definitions["Texture"]]}
    definitions["Table"] = {"anyOf": [{"type": "string"}, definitions["Table"]]}
    definitions["Stage"] = {"anyOf": [{"enum": ["relax", "modes"]}, definitions["Stage"]]}
    for section, key in (
        ("Space", "cells"),
        ("Study", "exclude"),
        ("Study", "figures"),
        ("Figure", "rates"),
    ):
        many = definitions[section]["properties"][key]
        one = many.get("anyOf", [many])[0]["items"]
        definitions[section]["properties"][key] = {
            "description": many["description"],
            "anyOf": [many, one],
        }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "An llgpipe configuration or case",
        "if": {"required": ["studies"]},
        "then": {"$ref": "#/$defs/Configuration"},
        "else": {"$ref": "#/$defs/Case", "required": ["problem"]},
        "$defs": _numbers_as_text(definitions),
    }


def _numbers_as_text(node: Any) -> Any:
    """Admit `2/3`, and `1e-5` from a YAML 1.1 reader, wherever a number is due."""
    if isinstance(node, list):
        return [_numbers_as_text(item) for item in node]
    if not isinstance(node, dict):
        return node
    if node.get("type") in ("number", "integer") and "enum" not in node:
        return node | {"type": [node["type"], "string"], "pattern": "^[-+0-9.][-+0-9.eE/_ ]*$"}
    return {key: _numbers_as_text(value) for key, value in node.items()}


def key_reference() -> str:
    """The page docs/keys.md."""
    sections = (
        ("A case", Case),
        ("A configuration", Configuration),
        ("A range in a sweep", Range),
        ("Bounds in an exclusion", Bounds),
    )
    lines = [
        "# Every key",
        "",
        "`make reference` writes this page from the schema. "
        "[Configuration](configuration.md) explains how the keys work together.",
    ]
    for title, model in sections:
        lines += [
            "",
            f"## {title}",
            "",
            "| Key | Default | Meaning |",
            "|---|---|---|",
            *_rows(model, ""),
        ]
    return "\n".join(lines) + "\n"


def _rows(model: type[Section], prefix: str) -> list[str]:
    rows = []
    for key, field in model.model_fields.items():
        default = "required" if field.is_required() else ""
        if (
            not default
            and field.default not in (None, (), {})
            and not isinstance(field.default, Section)
        ):
            default = f"`{json.dumps(field.default).strip(chr(34))}`"
        choices = (
            typing.get_args(field.annotation)
            if typing.get_origin(field.annotation) is typing.Literal
            else ()
        )
        options = f" One of {', '.join(f'`{c}`' for c in choices)}." if choices else ""
        rows.append(f"| `{prefix}{key}` | {default} | {field.description}{options} |")
        is_repeated = key == "to" or (key == "material" and prefix != "problem.")
        for inner in [] if is_repeated else _sections_in(field.annotation):
            rows += _rows(inner, prefix + key + _LINKS.get(key, "."))
    return rows


def _sections_in(annotation: Any) -> list[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return [annotation]
    return [inner for part in typing.get_args(annotation) for inner in _sections_in(part)]
