"""From the instructions of a kernel whose vectors hold one number to CUDA C, with a statement for each.

So the formulas of the vector kernels serve a card as they are.
"""

import math
from collections.abc import Iterator
from typing import Any

from llvmlite import ir

THREAD = "thread"
"""The function that returns a thread's number."""

_INTEGERS = {1: "bool", 8: "unsigned char", 32: "unsigned int", 64: "long long"}
_SIGNS = {"add": "+", "sub": "-", "mul": "*", "shl": "<<", "fadd": "+", "fsub": "-", "fmul": "*", "fdiv": "/"}
_UNSIGNED_SIGNS = {"udiv": "/", "urem": "%", "lshr": ">>"}
_COMPARISONS = {"eq": "==", "ne": "!=", "slt": "<", "ogt": ">"}
_CASTS = ("bitcast", "fpext", "fptosi", "fptrunc", "sitofp", "uitofp", "zext")
_SAME_BITS = {("long long", "double"): "__longlong_as_double", ("double", "long long"): "__double_as_longlong"}


def c_source(function: Any) -> str:
    """No array that the kernel writes may overlap another of its arguments."""
    body = _Body(function)
    parameters = ", ".join(
        f"{_type(own.type)}{' __restrict__' * own.type.is_pointer} {body.names[id(own)]}" for own in function.args
    )
    return "\n".join([f'extern "C" __global__ void {function.name}({parameters}) {{', *body.lines(), "}", ""])


def _type(kind: Any) -> str:
    if isinstance(kind, ir.VectorType):
        return _type(kind.element)
    if kind.is_pointer:
        return f"{_type(kind.pointee)}*"
    return _INTEGERS[kind.width] if isinstance(kind, ir.IntType) else str(kind)


def _literal(constant: Any) -> str:
    value, kind = constant.constant, _type(constant.type)
    if isinstance(value, list):
        return _literal(value[0])
    if not isinstance(value, int | float):
        return "0"
    assert math.isfinite(value)
    return f"(({kind}){value!r})"


class _Body:
    def __init__(self, function: Any) -> None:
        self._blocks = function.blocks
        self._instructions = [each for block in self._blocks for each in block.instructions]
        values = [*function.args, *self._blocks, *self._instructions]
        self.names = {id(value): f"v{number}" for number, value in enumerate(values)}

    def lines(self) -> Iterator[str]:
        # All are declared first, since C++ lets no jump pass a declaration.
        for each in self._instructions:
            if each.opname == "alloca":
                count = self._name(each.operands[0]) if each.operands else 1
                yield f"{_type(each.type.pointee)} {self._name(each)}[{count}];"
            elif not isinstance(each.type, ir.VoidType):
                yield f"{_type(each.type)} {self._name(each)};"
        for block in self._blocks:
            if block is not self._blocks[0]:
                yield f"{self._name(block)}:"
            yield from filter(None, map(self._statement, block.instructions))

    def _name(self, value: Any) -> str:
        return _literal(value) if isinstance(value, ir.Constant) else self.names[id(value)]

    def _statement(self, each: Any) -> str:
        match each.opname, each.operands:
            case "store", (value, place):
                return f"*{self._name(place)} = {self._name(value)};"
            case "br", (target,):
                return self._jump(each.parent, target)
            case "br", (condition, *targets):
                return f"if ({self._name(condition)}) " + " else ".join(self._jump(each.parent, own) for own in targets)
            case "ret void", _:
                return "return;"
        # A call without a value is a prefetch.
        if each.opname in ("alloca", "phi") or isinstance(each.type, ir.VoidType):
            return ""
        return f"{self._name(each)} = {self._expression(each)};"

    def _jump(self, source: Any, target: Any) -> str:
        counters = [
            f"{self._name(each)} = {self._name(value)}; "
            for each in target.instructions
            if each.opname == "phi"
            for value, block in each.incomings
            if block is source
        ]
        return f"{{ {''.join(counters)}goto {self._name(target)}; }}"

    def _expression(self, each: Any) -> str:
        operation, kind = each.opname, _type(each.type)
        if operation == "call":
            if each.callee.name == THREAD:
                return "(long long)blockIdx.x * blockDim.x + threadIdx.x"
            return f"{each.callee.name.split('.')[1]}{'f' * (kind == 'float')}({self._name(each.args[0])})"
        first, *others = map(self._name, each.operands)
        if operation in _CASTS:
            is_reading = operation == "bitcast" and (pair := (_type(each.operands[0].type), kind)) in _SAME_BITS
            return f"{_SAME_BITS[pair]}({first})" if is_reading else f"({kind}){first}"
        if operation in _UNSIGNED_SIGNS:
            return f"(unsigned long long){first} {_UNSIGNED_SIGNS[operation]} (unsigned long long){others[0]}"
        match operation:
            case "icmp" | "fcmp":
                return f"{first} {_COMPARISONS[each.op]} {others[0]}"
            case "select":
                return f"{first} ? {others[0]} : {others[1]}"
            case "getelementptr":
                return f"{first} + {others[0]}"
            case "load" | "fneg":
                return f"{'*' if operation == 'load' else '-'}{first}"
            case "extractelement" | "shufflevector":
                return first
            case "insertelement":
                return others[0]
        return f"{first} {_SIGNS[operation]} {others[0]}"
