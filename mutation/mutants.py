"""The small faults that can be made in a source file."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate, takewhile
from pathlib import Path
from typing import NamedTuple

import libcst as cst
from libcst.metadata import MetadataWrapper, WhitespaceInclusivePositionProvider
from mutmut.mutation.mutators import mutation_operators

# Changes of case repeat "string.wrap", `x = None` only crashes, and a `match` cannot be spliced in as text.
_UNUSED_OPERATORS = {"string.lower", "string.upper", "assignment", "match"}
_UNMUTATED_CALLS = {"Text", "ContextText", "PluralText", "TypeVar"}
_UNMUTATED_KEYWORDS = {"frozen", "gc", "kw_only", "strict"}
_PAIRS = [("min", "max"), ("minimum", "maximum"), ("fmin", "fmax"), ("any", "all"), ("floor", "ceil")]
_PAIRS += [("argmin", "argmax"), ("nanargmin", "nanargmax"), ("nanmin", "nanmax")]
_OPPOSITES = dict(_PAIRS) | {second: first for first, second in _PAIRS}
_TOKEN = re.compile(r"\d[\d._]*|\w+|[<>=!/*+-]+|\S")


class Mutant(NamedTuple):
    name: str  # The file, the function and the changed line. It has no line number, so it outlives edits.
    path: str
    line: int
    statement_lines: range
    function: str | None  # The qualified name of the function whose body it is in.
    source: str


def mutants_of(path: str) -> Iterator[Mutant]:
    source = Path(path).read_text(encoding="utf-8")
    wrapper = MetadataWrapper(cst.parse_module(source))
    positions = wrapper.resolve(WhitespaceInclusivePositionProvider)
    line_starts = [0, 0, *accumulate(len(line) + 1 for line in source.split("\n"))]
    seen_sources, seen_names = {source}, Counter[str]()
    for node, parents in _walk(wrapper.module, ()):
        for replacement in _replacements(node, parents):
            span = positions[node]
            start, end = (line_starts[edge.line] + edge.column for edge in (span.start, span.end))
            start, end, new = _narrowed(source, start, end, wrapper.module.code_for_node(replacement))
            mutated = source[:start] + new + source[end:]
            if mutated in seen_sources or not _compiles(mutated):
                continue
            seen_sources.add(mutated)
            scope, function = _scope(parents)
            before, after = source[:start].rpartition("\n")[2], source[end:].partition("\n")[0]
            change = f"{before}«{source[start:end]} → {new}»{after.partition('  # ')[0]}"
            name = " ".join(f"{path} {scope}: {change}".split())
            seen_names[name] += 1
            if seen_names[name] > 1:
                name += f" #{seen_names[name]}"
            statement = positions[_statement(node, parents)]
            lines = range(statement.start.line, statement.end.line + 1)
            yield Mutant(name, path, source.count("\n", 0, start) + 1, lines, function, mutated)


Parents = tuple[cst.CSTNode, ...]  # Outermost first.


def _walk(node: cst.CSTNode, parents: Parents) -> Iterator[tuple[cst.CSTNode, Parents]]:
    for child in node.children:
        if not _is_unmutated(child):
            yield child, (*parents, node)
            yield from _walk(child, (*parents, node))


def _is_unmutated(node: cst.CSTNode) -> bool:
    """Wording, types and declarations, which hold no figure."""
    if isinstance(node, cst.Call):
        return isinstance(node.func, cst.Name) and node.func.value in _UNMUTATED_CALLS
    if isinstance(node, cst.Arg):
        return node.keyword is not None and node.keyword.value in _UNMUTATED_KEYWORDS
    return isinstance(node, cst.Raise | cst.Annotation | cst.Decorator | cst.Import | cst.ImportFrom)


def _replacements(node: cst.CSTNode, parents: Parents) -> Iterator[cst.CSTNode]:
    parent = parents[-1]
    for kind, name, operator in mutation_operators:
        if isinstance(node, kind) and name not in _UNUSED_OPERATORS:
            yield from (mutated for mutated in operator(node) if not _drops_declaration(node, mutated))
    if isinstance(node, cst.Name) and node.value in _OPPOSITES:
        yield cst.Name(_OPPOSITES[node.value])
    if isinstance(parent, cst.If | cst.CompIf) and node is parent.test:
        yield from (cst.Name("False"), cst.Name("True"))
    is_result = isinstance(parent, cst.Assign | cst.AnnAssign | cst.Return) and node is parent.value
    if is_result and isinstance(node, cst.Call | cst.Attribute | cst.Subscript) and _scope(parents)[1]:
        # A term that is computed, and then lost.
        yield cst.BinaryOperation(cst.Integer("0"), cst.Multiply(), node)


def _drops_declaration(node: cst.CSTNode, mutated: cst.CSTNode) -> bool:
    """Whether a call lost only an argument that says how to check or store its values."""
    if not (isinstance(node, cst.Call) and isinstance(mutated, cst.Call)):
        return False
    lost = (argument for argument in node.args if argument not in mutated.args)
    return any(each.keyword and each.keyword.value in {"dtype", *_UNMUTATED_KEYWORDS} for each in lost)


def _narrowed(source: str, start: int, end: int, new: str) -> tuple[int, int, str]:
    """The same replacement, without the tokens at either end that stay as they are."""
    old_tokens, new_tokens = list(_TOKEN.finditer(source, start, end)), list(_TOKEN.finditer(new))
    head = _count_alike(old_tokens, new_tokens)
    tail = _count_alike(old_tokens[head:][::-1], new_tokens[head:][::-1])
    new_start = new_tokens[head - 1].end() if head else 0
    new_end = new_tokens[-tail].start() if tail else len(new)
    start = old_tokens[head - 1].end() if head else start
    end = old_tokens[-tail].start() if tail else end
    new = new[new_start:new_end]
    while start < end and new[:1] == source[start] == " ":
        start, new = start + 1, new[1:]
    while start < end and new[-1:] == source[end - 1] == " ":
        end, new = end - 1, new[:-1]
    return start, end, new


def _count_alike(old: list[re.Match[str]], new: list[re.Match[str]]) -> int:
    return sum(takewhile(bool, (first[0] == second[0] for first, second in zip(old, new, strict=False))))


def _compiles(source: str) -> bool:
    try:
        compile(source, "mutant", "exec")
    except SyntaxError:
        return False
    return True


def _scope(parents: Parents) -> tuple[str, str | None]:
    """The outermost function or the class around a node; and that function again, if it is in its body."""
    names = []
    for parent, child in zip(parents, (*parents[1:], None), strict=True):
        if isinstance(parent, cst.ClassDef | cst.FunctionDef):
            names.append(parent.name.value)
        if isinstance(parent, cst.FunctionDef):
            return ".".join(names), ".".join(names) if child is parent.body else None
    return ".".join(names) or "module", None


def _statement(node: cst.CSTNode, parents: Parents) -> cst.CSTNode:
    kinds = (cst.BaseSmallStatement, cst.BaseStatement)
    return next(each for each in (node, *reversed(parents)) if isinstance(each, kinds))
