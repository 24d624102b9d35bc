"""From the bytes of a JSON or YAML file to dicts, lists and scalars, within limits."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from ..errors import InputError

MAX_BYTES = 32 * 2**20
#: The most values in a YAML file, with its aliases expanded.
MAX_VALUES = 2_000_000
MAX_NESTING = 100

_CONSTANTS = dict.fromkeys(("", "~", "null", "Null", "NULL")) | {
    spelling(str(truth)): truth for truth in (False, True) for spelling in (str, str.lower)
}
_WHOLE = re.compile(r"-?(0|[1-9][0-9]{0,17})")
_REAL = re.compile(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?")
#: gdsfactory's settings have tuples, which PyYAML writes with a tag.
_TAGS = re.compile(r"!|tag:yaml.org,2002:(str|int|float|bool|null|seq|map|python/tuple)")


def parse(content: bytes, suffix: str) -> object:
    """A file that opens with a bracket is JSON, unless its `suffix` says YAML."""
    if len(content) > MAX_BYTES:
        raise InputError(f"it is over the limit of {MAX_BYTES >> 20} MiB for a fabric or a netlist")
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8: give JSON or YAML, saved as UTF-8") from None
    if text.lstrip().startswith(("{", "[")):
        try:
            return json.loads(text, object_pairs_hook=_object)
        except InputError:
            raise
        except json.JSONDecodeError as error:
            if suffix not in (".yml", ".yaml"):
                place = f"line {error.lineno}, column {error.colno}"
                raise InputError(f"{place}: this is not JSON ({error.msg})") from None
        except RecursionError:
            raise InputError("it is nested too deeply") from None
        except ValueError:
            raise InputError("a number in it has thousands of digits") from None
    return _Yaml(text).document()


def _object(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(_twice(key, found[key], value))
        found[key] = value
    return found


def _twice(key: str, *values: object) -> str:
    named = all(isinstance(value, str) for value in values)
    return f"the key {key!r:.80} is used twice" + (
        ": for {!r:.80} and for {!r:.80}".format(*values) if named else ""
    )


class _Yaml:
    """Builds a document from the events of PyYAML's safe parser.

    PyYAML's own builder would keep the last of two equal keys, put no limit on aliases or nesting,
    and follow YAML 1.1, where the wire `1:0` is the number 60 and an instance `on` is true.
    """

    def __init__(self, text: str) -> None:
        import yaml  # only now: most commands never meet a YAML file

        self._yaml = yaml
        self._events: Iterator[Any] = yaml.parse(
            text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        )
        self._anchors: dict[str, tuple[object, int]] = {}
        self._values = 0

    def document(self) -> object:
        yaml, documents = self._yaml, list[object]()
        try:
            for event in self._events:
                if isinstance(event, yaml.NodeEvent):
                    if documents:
                        raise _at(event, "a second document starts here, and there must be one")
                    documents.append(self._value(event, 0))
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            raise InputError(f"line {line}: this is not JSON or YAML ({error.problem})") from None
        except (yaml.YAMLError, UnicodeError):
            raise InputError("it has characters that JSON and YAML do not allow") from None
        if not documents:
            raise InputError("it is empty")
        return documents[0]

    def _value(self, event: Any, depth: int) -> object:
        yaml, before = self._yaml, self._values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _at(event, f"the alias *{event.anchor} stands for nothing complete before it")
            value, size = self._anchors[event.anchor]
            self._count(event, size)
            return value
        self._count(event, 1)
        if event.tag and not _TAGS.fullmatch(event.tag):
            raise _at(event, f"the tag {event.tag:.80} is not plain data")
        if isinstance(event, yaml.ScalarEvent):
            quoted = event.style or (event.tag or "").endswith("str")
            value = event.value if quoted else _scalar(event.value)
        elif depth >= MAX_NESTING:
            raise _at(event, f"it is nested over {MAX_NESTING} deep")
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._members()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _mapping(self, depth: int) -> dict[str, object]:
        found: dict[str, object] = {}
        merged: dict[str, object] = {}
        for event in self._members():
            key = self._value(event, depth)
            key = getattr(event, "value", key)  # as it is written, even if it looks like a number
            if not isinstance(key, str):
                raise _at(event, "a key must be text")
            value = self._value(next(self._events), depth)
            if key == "<<":
                for defaults in value if isinstance(value, list) else [value]:
                    if not isinstance(defaults, dict):
                        raise _at(event, "only mappings can be merged with <<")
                    merged = defaults | merged
            elif key in found:
                raise _at(event, _twice(key, found[key], value))
            else:
                found[key] = value
        return merged | found if merged else found

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), self._yaml.CollectionEndEvent):
            yield event

    def _count(self, event: Any, values: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise _at(event, f"it passes the limit of {MAX_VALUES:,} values, with aliases expanded")


def _scalar(text: str) -> object:
    if text in _CONSTANTS:
        return _CONSTANTS[text]
    return int(text) if _WHOLE.fullmatch(text) else float(text) if _REAL.fullmatch(text) else text


def _at(event: Any, fault: str) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {fault}")
