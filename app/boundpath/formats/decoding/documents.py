"""JSON, YAML and XML, with nothing expanded, run or silently overwritten."""

import json
import re
from itertools import accumulate
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import yaml
from defusedxml import DefusedXmlException, ElementTree

from boundpath.domain.errors import InvalidInputError
from boundpath.formats.stated.topology import FileError

MAX_DEPTH = 32
_ALL_BUT_BRACKETS = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++)++', re.DOTALL)
_STEPS = {"[": 1, "{": 1, "]": -1, "}": -1}
_YAML_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_YAML_TEXT_KEYS = {"id", "name", "source", "target", "srlgs", "tags", "endpoints", "node"}
_YAML_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def parse_json(text: str) -> Any:
    """Raises ValueError for what is not JSON."""
    if text.count("[") + text.count("{") > MAX_DEPTH:
        # Given a function, a long substitution lets other threads run.
        brackets = _ALL_BUT_BRACKETS.sub(lambda _: "", text)
        if any(depth > MAX_DEPTH for depth in accumulate(map(_STEPS.__getitem__, brackets))):
            raise InvalidInputError("body", f"is nested too deeply, beyond {MAX_DEPTH} levels")
    return json.loads(text, object_pairs_hook=_without_repeats)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        seen = set()
        for name, _ in pairs:
            # The IETF's examples use such keys for comments.
            if name in seen and not name.startswith("//"):
                raise InvalidInputError(f"{name!r:.80}".strip("'"), "is given more than once")
            seen.add(name)
    return found


def parse_xml(text: str) -> Element:
    try:
        root: Element = ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", text))
    except DefusedXmlException:
        raise FileError("declares XML entities, which are not expanded") from None
    except ParseError as error:
        raise FileError(f"is not valid XML: {error}") from None
    return root


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def as_data(element: Element, depth: int = 0) -> Any:
    """The element as JSON would have it, without namespaces. Only elements that repeat become a list."""
    if depth > MAX_DEPTH:
        raise FileError(f"is nested too deeply, beyond {MAX_DEPTH} levels")
    found: dict[str, list[Any]] = {}
    for child in element:
        found.setdefault(local_name(child), []).append(as_data(child, depth + 1))
    members = {name: values if len(values) > 1 else values[0] for name, values in found.items()}
    return members or (element.text or "").strip() or {}


def parse_yaml(text: str) -> Any:
    """Names stay text (a node may be called NO or 010), and 1e10 is a number."""
    try:
        depth = 0
        for event in yaml.parse(text, _YAML_LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise FileError(f"is nested too deeply, beyond {MAX_DEPTH} levels")
        documents = [node for node in yaml.compose_all(text, _YAML_LOADER) if node.value]
    except yaml.YAMLError as error:
        cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise FileError(f"is not valid YAML: {cause}") from None
    if len(documents) != 1:
        raise FileError(f"holds {len(documents)} YAML documents, not one")
    return _YamlValues(budget=len(text) + 100_000).of(documents[0], as_text=False, depth=0)


class _YamlValues:
    def __init__(self, budget: int) -> None:
        self._budget = budget

    def of(self, node: yaml.Node, as_text: bool, depth: int) -> Any:
        where = f"line {node.start_mark.line + 1}"
        self._budget -= 1
        if self._budget < 0 or depth > MAX_DEPTH:
            raise FileError("has aliases that expand too far", where)
        if not re.fullmatch("tag:yaml.org,2002:(str|map|seq|int|float|bool|null)", node.tag):
            raise FileError(f"has the YAML tag {node.tag!r:.80}, which is not run", where)
        if isinstance(node, yaml.SequenceNode):
            return [self.of(item, as_text, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth + 1)
        return node.value if getattr(node, "style", None) else _plain(node.value, as_text)

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key, value in node.value:
            where = f"line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode) or key.value in own:
                raise FileError("a key is repeated, or is not text", where)
            item = self.of(value, key.value in _YAML_TEXT_KEYS, depth)
            if key.value != "<<":
                own[key.value] = item
                continue
            for base in item if isinstance(item, list) else [item]:
                if not isinstance(base, dict):
                    raise FileError("<< must name a mapping", where)
                inherited = base | inherited
        return inherited | own


def _plain(text: str, as_text: bool) -> Any:
    if text.lower() in ("", "~", "null"):
        return None
    if as_text:
        return text
    if re.fullmatch(r"[-+]?(0|[1-9][0-9_]{0,18})", text):
        return int(text.replace("_", ""))
    if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text[:100]):
        return float(text) if len(text) <= 100 else text
    return _YAML_WORDS.get(text.lower(), text)
