"""Arithmetic over a fixed list of functions. The text is parsed and interpreted, never executed.

Every value is an array of shape (points, size), with size 1 for a scalar.
"""

import ast
import re
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from reliab.errors import InputError, unknown
from reliab.numerics.arrays import Array
from reliab.numerics.interpolation import interpolate
from reliab.text import counted

MAX_LENGTH = 100_000

Function = Callable[..., Array]


class Operation(NamedTuple):
    """An operation takes its operands off the stack, and puts its result there."""

    symbol: str  # a function's name, an operator, "neg", or an index such as "[1:3]"
    function: Function
    operands: int


Step: TypeAlias = str | Array | Operation  # a variable's name, a constant, or an operation


def _over_elements(function: Function) -> Function:
    return lambda x: function(x, axis=1, keepdims=True)


def _extreme(function: np.ufunc) -> Function:
    """Of one vector's elements, or element by element among several arguments."""
    return lambda *x: reduce(function, x) if len(x) > 1 else function.reduce(x[0], axis=1, keepdims=True)


def _comparison(function: np.ufunc) -> Function:
    # NaN must stay NaN: a failed call that compared as false would pass for a result.
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, function(a, b))


def _where(condition: Array, a: Array, b: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, a, b))


def _listed(*items: Array) -> Array:
    (points,) = np.broadcast_shapes(*{item.shape[:1] for item in items})
    return np.hstack([np.broadcast_to(item, (points, item.shape[1])) for item in items])


def _interp(x: Array, xs: Array, ys: Array, *outside: Array) -> Array:
    _check_sizes(xs, ys)
    return interpolate(x, xs, ys, *outside)


def _check_sizes(xs: Array, ys: Array) -> None:
    if not 1 < xs.shape[1] == ys.shape[1]:
        raise InputError(f"interp needs two lists of one length, at least 2; got {xs.shape[1]} and {ys.shape[1]}.")


def _check_table(xs: Array | None, ys: Array | None) -> None:
    """As far as it is known before any call."""
    if xs is not None:
        _check_sizes(xs, xs if ys is None else ys)
        for row, column in np.argwhere(~(np.diff(xs) > 0)):
            raise InputError(f"the xs of interp must rise; got {xs[row, column + 1]:g} after {xs[row, column]:g}.")


_ELEMENTWISE = "abs sqrt cbrt exp expm1 log log10 log1p sin cos tan asin acos atan sinh cosh tanh floor ceil sign"

# name: (number of arguments, or None for any; function)
FUNCTIONS: dict[str, tuple[int | None, Function]] = {
    **{name: (1, getattr(np, name)) for name in _ELEMENTWISE.split()},
    **{name: (1, _over_elements(getattr(np, name))) for name in ("sum", "prod", "mean")},
    "radians": (1, np.radians),
    "degrees": (1, np.degrees),
    "cumsum": (1, lambda x: np.cumsum(x, axis=1)),
    "interp": (None, _interp),
    "norm": (1, _over_elements(np.linalg.norm)),
    "min": (None, _extreme(np.minimum)),
    "max": (None, _extreme(np.maximum)),
    "atan2": (2, np.atan2),
    "hypot": (2, np.hypot),
    "where": (3, _where),
    "erf": (1, special.erf),
    "Phi": (1, special.ndtr),
    "log_Phi": (1, special.log_ndtr),
    "Phi_inv": (1, special.ndtri),
}
_OPERATORS: dict[type, Operation] = {
    ast.Add: Operation("+", np.add, 2),
    ast.Sub: Operation("-", np.subtract, 2),
    ast.Mult: Operation("*", np.multiply, 2),
    ast.Div: Operation("/", np.divide, 2),
    ast.Pow: Operation("^", np.power, 2),
    ast.Lt: Operation("<", _comparison(np.less), 2),
    ast.LtE: Operation("<=", _comparison(np.less_equal), 2),
    ast.Gt: Operation(">", _comparison(np.greater), 2),
    ast.GtE: Operation(">=", _comparison(np.greater_equal), 2),
}
LIST = "list"  # the symbol of a literal such as [0, 1, 2]
NEGATION = Operation("neg", np.negative, 1)
CONSTANTS = {"pi": np.full((1, 1), np.pi)}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"
    r"|(?P<sign>\*\*|<=|>=|[-+*/^()\[\],:<>])|(?P<other>\S)"
)
_CALL = re.compile(r"\s*\(")


class Expression:
    """An expression is a user's formula, compiled to steps for a stack."""

    def __init__(self, text: str, may_compare: bool = False) -> None:
        self.text = text
        self.names: list[str] = []  # the variables that it uses
        self._words: list[str] = []
        self.steps: list[Step] = []  # in postfix order
        if len(text) > MAX_LENGTH:
            raise InputError(f"an expression may have at most {MAX_LENGTH:,} characters. Use a Python model.")
        try:
            tree = ast.parse(" ".join(map(self._translate, _TOKEN.finditer(text))), mode="eval").body
            self._compile(tree)
        except SyntaxError:
            raise InputError(f"cannot read {self._quoted}. Check its brackets, and write 2*x for 2x.") from None
        except (RecursionError, MemoryError):
            raise InputError(
                "the expression has too many terms in a row, or is nested too deeply. Use vectors, or a Python model."
            ) from None
        self.is_comparison = isinstance(tree, ast.Compare)
        if self.is_comparison and not may_compare:
            raise InputError(f"{self._quoted} is a comparison. Give a margin such as R - S; <= 0 is failure.")
        if self.interpolates:
            self.as_far_as_known({}, unknown=CONSTANTS)

    def __reduce__(self) -> tuple[type, tuple[str] | tuple[str, bool]]:
        return Expression, ((self.text, True) if self.is_comparison else (self.text,))

    @property
    def interpolates(self) -> bool:
        return any(isinstance(step, Operation) and step.symbol == "interp" for step in self.steps)

    @property
    def _quoted(self) -> str:
        return repr(self.text if len(self.text) <= 80 else self.text[:77] + "...")

    def _translate(self, token: re.Match[str]) -> str:
        """Python's spelling of a token. Names become placeholders, so that `lambda` may be one."""
        word = token.group()
        if token.lastgroup == "other":
            raise InputError(f"{self._quoted} has a {word!r}, which an expression cannot hold.")
        if token.lastgroup == "sign":
            return "**" if word == "^" else word
        if token.lastgroup == "number":
            if np.isinf(float(word)):
                raise InputError(f"the number {word[:20]} is too large.")
            return repr(float(word))
        self._words.append(word)
        return f"w{len(self._words) - 1}"

    def _compile(self, node: ast.expr) -> None:
        # Walk down the left side in a loop, since a sum of a thousand terms is a thousand levels deep.
        chain: list[ast.BinOp] = []
        while isinstance(node, ast.BinOp):
            chain.append(node)
            node = node.left
        self._compile_term(node)
        for link in reversed(chain):
            self._compile(link.right)
            self.steps.append(_OPERATORS[type(link.op)])

    def _compile_term(self, node: ast.expr) -> None:
        match node:
            case ast.Constant(value=float(value)):
                self.steps.append(np.full((1, 1), value))
            case ast.Name():
                name = self._words[int(node.id[1:])]
                if name not in self.names:
                    self.names.append(name)
                self.steps.append(name)
            case ast.UnaryOp(op=ast.USub()):
                self._apply(NEGATION, [node.operand])
            case ast.UnaryOp():
                self._compile(node.operand)
            case ast.Compare(ops=[sign], comparators=[right]) if type(sign) in _OPERATORS:
                self._apply(_OPERATORS[type(sign)], [node.left, right])
            case ast.Call(func=ast.Name(id=placeholder), keywords=[]):
                name = self._words[int(placeholder[1:])]
                if name not in FUNCTIONS:
                    raise InputError(unknown("function", name, FUNCTIONS))
                count, function = FUNCTIONS[name]
                if name == "interp" and len(node.args) not in (3, 5):
                    raise InputError("interp takes x, xs and ys, and then may take the values below and above xs.")
                if not node.args or count not in (None, len(node.args)):
                    wanted = counted(count, "argument") if count else "one or more arguments"
                    raise InputError(f"{name} takes {wanted}; got {len(node.args)}.")
                self._apply(Operation(name, function, len(node.args)), node.args)
            case ast.Subscript(slice=ast.Slice(lower=lower, upper=upper, step=None)):
                self._apply(_part(_index(lower), _index(upper)), [node.value])
            case ast.Subscript():
                self._apply(_element(_index(node.slice) or 0), [node.value])
            case ast.List(elts=[_, *_]):
                self._apply(Operation(LIST, _listed, len(node.elts)), node.elts)
            case ast.Tuple():
                raise InputError(f"{self._quoted} has a stray comma. Write decimals with a point: 1.5.")
            case _:
                raise SyntaxError

    def _apply(self, operation: Operation, operands: list[ast.expr]) -> None:
        for operand in operands:
            self._compile(operand)
        self.steps.append(operation)

    def __call__(self, values: Mapping[str, Array]) -> Array:
        """The value at each point, of shape (points,), or (1,) where it depends on none."""
        elements = self.elements(values)
        if elements.shape[1] != 1:
            raise InputError(f"{self._quoted} gives a vector. Reduce it with sum, min, max or an index.")
        return elements[:, 0]

    def elements(self, values: Mapping[str, Array]) -> Array:
        """The value at each point, which may be a vector: of shape (points, size), or (1, size)."""
        stack: list[Array] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, Operation):
                    stack[-step.operands :] = [self._result(step, stack[-step.operands :])]
                elif not isinstance(step, str):
                    stack.append(step)
                elif step in values:
                    stack.append(values[step])
                elif step in CONSTANTS:
                    stack.append(CONSTANTS[step])
                else:
                    raise InputError(unknown("name", step, values))
        return stack[0]

    @np.errstate(all="ignore")
    def as_far_as_known(self, values: Mapping[str, Array], unknown: Collection[str] = ()) -> Array | None:
        """Its elements, or None if a name has no value. Either way, what can be computed is, and so is checked.

        A name in `unknown` is not taken for the built-in constant of that name.
        """
        stack: list[Any] = []
        for step in self.steps:
            if isinstance(step, Operation):
                operands = stack[-step.operands :]
                if step.symbol == "interp":
                    _check_table(*operands[1:3])
                is_known = all(operand is not None for operand in operands)
                stack[-step.operands :] = [self._result(step, operands) if is_known else None]
            elif isinstance(step, str):
                stack.append(values.get(step, None if step in unknown else CONSTANTS.get(step)))
            else:
                stack.append(step)
        value: Array | None = stack[0]
        return value

    def _result(self, operation: Operation, operands: list[Array]) -> Array:
        try:
            return operation.function(*operands)
        except InputError:
            raise
        except ValueError:
            raise InputError(f"{self._quoted} combines vectors of different sizes.") from None


def with_names_replaced(text: str, texts: Mapping[str, str]) -> str:
    """The text with other text for some variables. A function of the same name stays."""

    def replaced(token: re.Match[str]) -> str:
        is_call = _CALL.match(text, token.end())
        return texts.get(token.group(), token.group()) if token.lastgroup == "name" and not is_call else token.group()

    return _TOKEN.sub(replaced, text)


def _index(node: ast.expr | None) -> int | None:
    match node:
        case None:
            return None
        case ast.Constant(value=float(value)) if value.is_integer():
            return int(value)
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=float(value))) if value.is_integer():
            return -int(value)
    raise InputError("an index must be a whole number, such as w[0], or a range, such as w[1:3].")


def _element(index: int) -> Operation:
    def take(x: Array) -> Array:
        if not -x.shape[1] <= index < x.shape[1]:
            raise InputError(f"index {index} is outside a vector of size {x.shape[1]}. Indices start at 0.")
        return x[:, index, None]

    return Operation(f"[{index}]", take, 1)


def _part(start: int | None, stop: int | None) -> Operation:
    def take(x: Array) -> Array:
        part = x[:, start:stop]
        if part.shape[1] == 0 or max(abs(start or 0), abs(stop or 0)) > x.shape[1]:
            raise InputError(f"the range of indices is empty or outside a vector of size {x.shape[1]}.")
        return part

    return Operation(f"[{'' if start is None else start}:{'' if stop is None else stop}]", take, 1)


def constants(parameters: Mapping[str, Any]) -> dict[str, Array]:
    """The parameters that an expression can use: numbers and vectors."""
    usable = {}
    for name, value in parameters.items():
        try:
            array = np.asarray(value)
        except ValueError:
            continue
        if array.dtype.kind in "biuf" and array.ndim <= 1 and array.size:
            usable[name] = array.astype(float).reshape(1, -1)
    return usable
