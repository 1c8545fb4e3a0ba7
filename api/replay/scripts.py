"""The few things that a script cannot be told at run time, and that are changed in its source.

A browser lets nobody redefine `location`, `top`, `import` or another window's `postMessage`. Each
use of them is sent through the shim, which hands any other object back untouched. Strings,
comments and a script's own variables of those names stay as they were.
"""

import hashlib
import json
import re
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import tree_sitter_javascript
from tree_sitter import Language, Node, Parser

MAX_SCRIPT_BYTES = 8 * 2**20
_REMEMBERED_SCRIPTS = 4096
_JAVASCRIPT = Language(tree_sitter_javascript.language())
_WORDS = re.compile(rb"\b(?:location|top|postMessage|import|from|eval)\b")
_PARTS_OF_LOCATION = re.compile(
    rb"href|origin|protocol|host|hostname|port|pathname|search|hash|assign|replace|toString|valueOf"
)
_WINDOW = re.compile(rb"window|self|globalThis|parent|top|this")
_FUNCTIONS = (
    *("function_declaration", "function_expression", "arrow_function", "method_definition"),
    *("generator_function", "generator_function_declaration", "program"),
)
_BLOCKS = (*_FUNCTIONS, "statement_block", "for_statement", "for_in_statement", "switch_body")
_CHAINS = {
    "member_expression": "object",
    "subscript_expression": "object",
    "call_expression": "function",
}
# For each kind of node that can hold a name being bound, the field that does not.
_PATTERNS = {
    "object_pattern": "",
    "array_pattern": "",
    "rest_pattern": "",
    "pair_pattern": "key",
    "assignment_pattern": "right",
    "object_assignment_pattern": "right",
}


@dataclass(frozen=True, order=True)
class _Edit:
    start: int
    end: int
    # Of two additions at one place, an inner expression's closes first and opens last.
    order: int
    text: bytes
    is_module_address: bool = False


_remembered: OrderedDict[bytes, list[_Edit]] = OrderedDict()
_remembering = threading.Lock()


def rewrite_script(text: str, place_module: Callable[[str], str] = str) -> str:
    """`place_module` gives the address in the archive of a module that is imported by name."""
    source = text.encode(errors="replace")
    if len(source) > MAX_SCRIPT_BYTES or not (edits := _remembered_edits(source)):
        return text
    pieces, position = [], 0
    for edit in edits:
        written = edit.text
        if edit.is_module_address:
            address = source[edit.start + 1 : edit.end - 1].decode()
            if (placed := place_module(address)) == address:
                continue
            written = json.dumps(placed).encode()
        pieces += [source[position : edit.start], written]
        position = edit.end
    return b"".join([*pieces, source[position:]]).decode()


def imports_modules(text: str) -> bool:
    source = text.encode(errors="replace")[:MAX_SCRIPT_BYTES]
    return any(edit.is_module_address for edit in _remembered_edits(source))


def _remembered_edits(source: bytes) -> list[_Edit]:
    """A site's pages share their scripts, and parsing one costs more than serving a page."""
    key = hashlib.blake2b(source, digest_size=16).digest()
    if (edits := _remembered.get(key)) is None:
        edits = sorted(_edits(source))
        with _remembering:
            _remembered[key] = edits
            if len(_remembered) > _REMEMBERED_SCRIPTS:
                _remembered.popitem(last=False)
    return edits


def _edits(source: bytes) -> Iterator[_Edit]:
    if not (words := list(_WORDS.finditer(source))):
        return
    root = Parser(_JAVASCRIPT).parse(source).root_node
    names: list[Node] = []
    for word in words:
        node = root.descendant_for_byte_range(*word.span())
        if node is None or node.byte_range != word.span() or (parent := node.parent) is None:
            continue
        if word[0] in (b"import", b"from", b"eval"):
            yield from _loading(node, parent)
        elif word[0] == b"postMessage":
            yield from _messaging(parent)
        elif node.type == "property_identifier" and parent.type == "member_expression":
            yield from _property(word[0], parent)
        elif parent.type == "pair_pattern" and node.type == "property_identifier":
            yield from _unpacking(node, parent.parent or parent)
        elif node.type == "string_fragment" and parent.named_child_count == 1:
            if (access := parent.parent) and access.child_by_field_name("index") == parent:
                yield from _property(word[0], access)
        elif node.type.startswith(("identifier", "shorthand_property_identifier")):
            names.append(node)
            yield from _unpacking(node, parent)
    yield from _globals(names)


def _wrapped(node: Node, function: bytes) -> Iterator[_Edit]:
    size = node.end_byte - node.start_byte
    # After `return(a)` or `typeof[a]`, the addition would join the keyword.
    space = b"" if (node.text or b"")[:1].isalpha() else b" "
    yield _Edit(node.start_byte, node.start_byte, -size, space + b"__archive." + function + b"(")
    yield _Edit(node.end_byte, node.end_byte, size - 2 * MAX_SCRIPT_BYTES, b")")


def _arguments(call: Node | None, function: Node) -> list[Node]:
    if call is None or call.child_by_field_name("function") != function:
        return []
    given = call.child_by_field_name("arguments")
    if given is None or given.type != "arguments":
        return []
    found = [each for each in given.named_children if each.type != "comment"]
    return [] if any(each.type == "spread_element" for each in found) else found


def _loading(word: Node, parent: Node) -> Iterator[_Edit]:
    if parent.type in ("import_statement", "export_statement"):
        address = parent.child_by_field_name("source")
        if address and address.prev_sibling == word:
            yield _Edit(address.start_byte, address.end_byte, 0, b"", is_module_address=True)
    elif word.text != b"from":
        if parent.type == "import" and parent.parent:
            word, parent = parent, parent.parent
        for argument in _arguments(parent, word)[:1]:
            yield from _wrapped(argument, b"code" if word.text == b"eval" else b"module")


def _messaging(member: Node) -> Iterator[_Edit]:
    if member.type == "member_expression":
        for recipient in _arguments(member.parent, member)[1:2]:
            yield from _wrapped(recipient, b"recipient")


def _property(name: bytes, access: Node) -> Iterator[_Edit]:
    """`a.location`, where only the running script knows whether `a` is a window."""
    owner, user = access.child_by_field_name("object"), access.parent
    if owner is None or user is None or owner.type == "super" or not _may_be_wrapped(access, owner):
        return
    if name == b"location":
        is_wanted = _may_be_the_address(access, user)
    else:
        # Most are a rectangle's.
        operator = user.child_by_field_name("operator")
        is_wanted = (
            bool(_WINDOW.fullmatch(owner.text or b""))
            or user.child_by_field_name("object") == access
            or (operator is not None and operator.type in ("==", "===", "!=", "!=="))
        )
    if is_wanted:
        yield from _wrapped(owner, b"on")


def _may_be_wrapped(access: Node, owner: Node) -> bool:
    """Brackets would end `a?.b.c` early, and would be taken for the arguments of `new a.b.c`."""
    link: Node | None = None if _is_optional(access) else owner
    while link and link.type in _CHAINS:
        if _is_optional(link):
            return False
        link = link.child_by_field_name(_CHAINS[link.type])
    while (outer := access.parent) and outer.child_by_field_name("object") == access:
        access = outer
    return outer is None or outer.child_by_field_name("constructor") != access


def _is_optional(link: Node) -> bool:
    return any(child.type in ("optional_chain", "?.") for child in link.children)


def _may_be_the_address(node: Node, user: Node) -> bool:
    if user.type == "member_expression":
        part = user.child_by_field_name("property")
        return bool(part and _PARTS_OF_LOCATION.fullmatch(part.text or b""))
    return user.type != "ERROR" and user.child_by_field_name("function") != node


def _unpacking(name: Node, pattern: Node) -> Iterator[_Edit]:
    """`const {location} = window`"""
    if name.text == b"location" and pattern.type == "object_pattern" and pattern.parent:
        value = pattern.parent.child_by_field_name("value")
        if value and pattern.parent.type == "variable_declarator":
            yield from _wrapped(value, b"on")


def _globals(names: list[Node]) -> Iterator[_Edit]:
    scopes = {(name.text, scope.id) for name in names if (scope := _scope_declared(name))}
    for name in names:
        user, word = name.parent, name.text or b""
        if user is None or name.type.endswith("pattern") or user.type.endswith("_specifier"):
            continue
        if not _may_be_the_address(name, user) and (word == b"location" or user.type == "ERROR"):
            continue
        outer: Node | None = user
        while outer and (word, outer.id) not in scopes and outer.type != "with_statement":
            outer = outer.parent
        if outer is None:
            label = word + b":" if name.type == "shorthand_property_identifier" else b""
            yield _Edit(name.start_byte, name.end_byte, 0, label + b"__archive." + word)


def _scope_declared(name: Node) -> Node | None:
    """If this is where a variable is declared, the node throughout which its name means it."""
    node, holder = name, name.parent
    while holder and holder.type in _PATTERNS:
        if _PATTERNS[holder.type] and holder.child_by_field_name(_PATTERNS[holder.type]) == node:
            return None
        node, holder = holder, holder.parent
    if holder is None:
        return None
    if holder.type == "formal_parameters":
        return holder.parent
    if holder.child_by_field_name("parameter") == node:
        return holder
    if holder.type in ("import_clause", "namespace_import", "import_specifier"):
        return _enclosing(holder, _FUNCTIONS)
    if holder.type == "for_in_statement" and holder.child_by_field_name("left") == node:
        kind = holder.child_by_field_name("kind")
        return kind and (_enclosing(holder, _FUNCTIONS) if kind.type == "var" else holder)
    if holder.child_by_field_name("name") != node:
        return None
    if holder.type in ("function_expression", "generator_function", "class"):
        return holder
    is_block_scoped = holder.parent is not None and holder.parent.type == "lexical_declaration"
    return _enclosing(holder, _BLOCKS if is_block_scoped else _FUNCTIONS)


def _enclosing(node: Node, kinds: tuple[str, ...]) -> Node | None:
    outer = node.parent
    while outer and outer.type not in kinds:
        outer = outer.parent
    return outer
