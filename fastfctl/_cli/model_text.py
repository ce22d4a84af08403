"""A model that is written on the command line as in Python. The text is parsed, and never run."""

import ast
import operator
from typing import Any

from fastfctl._models import laws, queues
from fastfctl._models.queues import Model
from fastfctl._util.validate import MAX_TABLE

_CONSTRUCTORS = {
    name: getattr(module, name) for module in (laws, queues) for name in module.__all__
}
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def parse_model(text: str) -> Model:
    """One stable model, from a call such as `FCTL(Poisson(0.3), 20, 30)`."""
    try:
        model = _value_of(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, RecursionError):
        model = None
    if not isinstance(model, Model) or model._array_shape:
        example = "'FCTL(Poisson(0.3), 20, 30)'"
        raise ValueError(f"MODEL must be one model, such as {example}, got {text!r}")
    if not model.load < 1:
        raise ValueError(f"the load is {model.load:.6g}, and the methods need less than 1")
    return model


def _value_of(node: ast.expr) -> Any:
    """The value of a literal, of arithmetic, or of a call of a law or a model, and of no more."""
    if isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
        return _worked_out(node)
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return _worked_out(ast.BinOp(ast.Constant(0), ast.Sub(), node.operand))
    if isinstance(node, ast.List | ast.Tuple):
        return tuple(map(_value_of, node.elts))
    if isinstance(node, ast.Dict) and all(node.keys):
        pairs = zip(node.keys, node.values, strict=True)
        return {_value_of(key): _value_of(value) for key, value in pairs if key}
    if isinstance(node, ast.Constant):
        return node.value
    if not isinstance(node, ast.Call):
        wanted = "plain numbers, lists and mappings"
        raise ValueError(f"MODEL takes {wanted}, got {ast.unparse(node)!r}")
    name = ast.unparse(node.func).removeprefix("ff.")
    if name not in _CONSTRUCTORS:
        raise ValueError(f"MODEL knows {', '.join(_CONSTRUCTORS)}, got {name!r}")
    positional = [_value_of(argument) for argument in node.args]
    named = {str(keyword.arg): _value_of(keyword.value) for keyword in node.keywords}
    return _CONSTRUCTORS[name](*positional, **named)


def _worked_out(node: ast.BinOp) -> Any:
    """Arithmetic on numbers, as floats so that none grows without bound, or on lists of service."""
    left = _value_of(node.left)
    right = _value_of(node.right)
    work = _ARITHMETIC[type(node.op)]
    if isinstance(left, tuple) and isinstance(right, tuple) and work is operator.add:
        return left + right
    is_repeated = isinstance(left, tuple) and isinstance(right, int) and work is operator.mul
    # No model takes a longer list than the table of a law.
    if is_repeated and len(left) * right <= MAX_TABLE:
        return left * right
    try:
        return float(work(float(left), float(right)))
    except (ArithmeticError, TypeError, ValueError):
        raise ValueError(f"MODEL cannot work out {ast.unparse(node)!r}") from None
