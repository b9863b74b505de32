"""Read YAML as people save it.

Scalars stay text, and the schema converts them by the type of their key. So `1e-5` is a number,
a study called `no` or `007` keeps its name, and files and `--config` follow one set of rules.
"""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from llgpipe import limits
from llgpipe.errors import InputError, located

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODABLE = "\N{REPLACEMENT CHARACTER}"
# Pasted spaces, a stray byte-order mark and the DOS end-of-file mark carry no meaning.
_INVISIBLE = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None, 0x1A: None}
DECIMAL_COMMA = "looks like a decimal comma; write a point, as in 0.5"


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML or JSON file, with text, lists, mappings and None as values."""
    with located(file=path):
        try:
            with path.open("rb") as file:
                raw = file.read(limits.YAML_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        if len(raw) > limits.YAML_BYTES:
            raise InputError(f"is larger than the limit of {limits.YAML_BYTES:,} bytes")
        data = parse_yaml(decode(raw))
        if not isinstance(data, dict):
            raise InputError("must hold a mapping of keys to values")
        return data


def parse_yaml(text: str) -> Any:
    """The value of one YAML document."""
    try:
        node = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        hint = "; use spaces instead of tabs" if "\\t" in str(error.problem) else ""
        hint += "; remove the Markdown fence" if "`" in str(error.problem) else ""
        cause = " ".join(part for part in (error.context, error.problem) if part)
        raise InputError(f"{line}not valid YAML: {cause}{hint}") from None
    except yaml.YAMLError:
        raise InputError("is not text: it holds control characters") from None
    except RecursionError:
        raise InputError(f"is nested deeper than the limit of {limits.YAML_DEPTH}") from None
    return None if node is None else _Builder().build(node, 0)


def decode(raw: bytes, legacy: str | None = None) -> str:
    """The text of a file in any Unicode encoding, or else in the code page `legacy`."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    # In YAML, a legacy code page is harmless in a comment. In a value it is refused, not guessed.
    text = raw.decode(encoding, errors="replace")
    if legacy and encoding == "utf-8" and _UNDECODABLE in text:
        text = raw.removeprefix(codecs.BOM_UTF8).decode(legacy, errors="replace")
    text = text.translate(_INVISIBLE)
    return re.sub(r"(?<![ \t])[ \t]+(?=[\r\n]|\Z)", "", text)


class _Builder:
    """Turns YAML nodes into plain values, counting them since aliases can multiply a file."""

    def __init__(self) -> None:
        self.count = 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self.count += 1
        if self.count > limits.YAML_VALUES:
            raise InputError(f"holds more than the limit of {limits.YAML_VALUES:,} values")
        if depth > limits.YAML_DEPTH:
            raise InputError(f"is nested deeper than the limit of {limits.YAML_DEPTH}")
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise _at(node, f"the YAML tag {node.tag} is not supported")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            _refuse_split_decimals(node)
            return [self.build(item, depth + 1) for item in node.value]
        if _UNDECODABLE in node.value:
            raise _at(node, f"{node.value!r} is not UTF-8; save the file as UTF-8")
        return None if node.tag.endswith(":null") else node.value

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise _at(key_node, "a key must be text")
            if key_node.tag.endswith(":merge"):
                sources = self.build(value_node, depth)
                for source in sources if isinstance(sources, list) else [sources]:
                    if not isinstance(source, dict):
                        raise _at(key_node, "<< takes a mapping")
                    merged = source | merged
                continue
            key = self.build(key_node, depth) or key_node.value
            with located(key):
                if key in own:
                    raise _at(key_node, "this key is given twice")
                value = self.build(value_node, depth)
            if node.flow_style and own and value is None and key[:1].isdigit():
                previous = list(own)[-1]
                with located(previous):
                    raise _at(key_node, f"{own[previous]},{key} {DECIMAL_COMMA}")
            own[key] = value
        return merged | own


def _refuse_split_decimals(node: yaml.SequenceNode) -> None:
    """YAML splits `[0, 0,05]` into three numbers; the uneven spacing gives it away."""
    pairs = list(zip(node.value, node.value[1:], strict=False))
    tight = [
        (left, right) for left, right in pairs if right.start_mark.index == left.end_mark.index + 1
    ]
    for left, right in tight:
        text = f"{left.value},{right.value}"
        if re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?( ?[^\W\d]\S*)?", text) and (
            len(tight) < len(pairs) or re.match(r"0\d", right.value)
        ):
            raise _at(left, f"{text} {DECIMAL_COMMA}, or a space after the comma")


def _at(node: yaml.Node, cause: str) -> InputError:
    return InputError(f"{cause} (line {node.start_mark.line + 1})")
