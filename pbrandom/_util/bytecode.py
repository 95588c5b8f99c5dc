"""The few questions about a function that only its bytecode can answer.

Source text would be easier to read, but a function may have none, or one that was edited since it
was compiled. Bytecode changes with each release of Python, so no other module reads it, and
`is_understood` tries these answers on known code before a proof rests on them.
"""

import dis
import enum
import functools
import itertools
from collections.abc import Iterator
from types import CodeType

_HARMLESS_CONSTANTS = "None", "Ellipsis", "<built-in", "<class", "tuple", "list", "set"


class Operand(enum.IntEnum):
    """What a value is compared with by `is`, from the least likely to be a number to the most."""

    CONSTANT = 0  # one that is no number, such as None
    NAME = 1  # a global, an enclosing function's variable, or an attribute
    OTHER = 2


def code_objects(code: CodeType) -> Iterator[CodeType]:
    """Yield the code, and that of every function and comprehension within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_objects(constant)


def is_raise(code: CodeType, offset: int) -> bool:
    """Return whether the instruction at this offset is a `raise` or a failed `assert`."""
    return _name_at(code, offset) == "RAISE_VARARGS"


def is_operator(code: CodeType, offset: int) -> bool:
    """Return whether the instruction at this offset is a binary operator."""
    return _name_at(code, offset) == "BINARY_OP"


def is_call(code: CodeType, offset: int) -> bool:
    """Return whether the instruction at this offset calls a function."""
    return "CALL" in _name_at(code, offset)


def has_try(code: CodeType) -> bool:
    """Return whether the code has a `try` statement. A `with` statement does not count."""
    return any(
        first.opname == "PUSH_EXC_INFO" and second.opname != "WITH_EXCEPT_START"
        for steps in _instructions(code, "PUSH_EXC_INFO")
        for first, second in itertools.pairwise(steps)
    )


def identity_operand(code: CodeType) -> Operand:
    """Classify the operands of all the code's `is` tests, and return the highest class."""
    found = [
        _operand(*steps[i - 2 : i + 1])
        for steps in _instructions(code, "IS_OP")
        for i in range(2, len(steps))
        if steps[i].opname == "IS_OP"
    ]
    return max(found, default=Operand.CONSTANT)


def constant_indices(code: CodeType) -> Iterator[int]:
    """Yield the literal integers by which a function indexes its first argument."""
    steps = list(dis.get_instructions(code))
    for name, index, use in zip(steps, steps[1:], steps[2:], strict=False):
        # Python 3.13 loads two names in one step, and 3.14 counts [] as an operator.
        loaded = name.argval[-1:] if type(name.argval) is tuple else (name.argval,)
        is_first = "FAST" in name.opname and loaded == code.co_varnames[:1]
        is_subscript = use.opname == "BINARY_SUBSCR" or use.argrepr == "[]"
        if is_first and is_subscript and type(index.argval) is int:
            yield index.argval


@functools.cache
def is_understood() -> bool:
    """Return whether this Python's bytecode shows `try` and `is` where they are expected."""
    catching = compile("try: x()\nexcept y: pass", "<sample>", "exec")
    comparing = compile("x is True", "<sample>", "eval")
    return has_try(catching) and identity_operand(comparing) is Operand.OTHER


def _name_at(code: CodeType, offset: int) -> str:
    return dis.opname[code.co_code[offset]]


def _instructions(code: CodeType, wanted: str) -> Iterator[list[dis.Instruction]]:
    """Disassemble only those parts of the code that have the wanted instruction, for speed."""
    for part in code_objects(code):
        if dis.opmap.get(wanted) in set(part.co_code[::2]):
            yield list(dis.get_instructions(part))


def _operand(before: dis.Instruction, last: dis.Instruction, test: dis.Instruction) -> Operand:
    """Classify one `is` test, from the two instructions that precede it."""
    if test.is_jump_target:  # as in `x is (y if z else None)`, where `last` is one of two operands
        return Operand.OTHER
    if _is_harmless_constant(last):
        return Operand.CONSTANT
    is_one_value = last.opname.startswith("LOAD_") and type(last.argval) is str
    is_right_operand = is_one_value and "ATTR" not in last.opname and not last.is_jump_target
    if is_right_operand and _is_harmless_constant(before):  # as in `None is x`
        return Operand.CONSTANT
    is_named = last.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR")
    return Operand.NAME if is_named and last.argval not in ("True_", "False_") else Operand.OTHER


def _is_harmless_constant(step: dis.Instruction) -> bool:
    """Return whether this loads None, `...` or a built-in, none of which is ever a traced value.

    From Python 3.14, `all(generator)` and its kin compile to a test of whether `all` is still the
    built-in. Releases differ in the value that they report for a constant, but not in its text.
    """
    return "CONST" in step.opname and step.argrepr.startswith(_HARMLESS_CONSTANTS)
