"""A model that is written on the command line as in Python. The text is parsed, and never run."""

import ast
from typing import Any

from fastfctl._models import laws, queues
from fastfctl._models.queues import Model

_CONSTRUCTORS = {
    name: getattr(module, name) for module in (laws, queues) for name in module.__all__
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
    """The value of a literal, or of a call of a law or a model. Anything else is refused."""
    if not isinstance(node, ast.Call):
        try:
            return ast.literal_eval(node)
        except ValueError:
            wanted = "plain numbers, lists and mappings"
            raise ValueError(f"MODEL takes {wanted}, got {ast.unparse(node)!r}") from None
    name = ast.unparse(node.func).removeprefix("ff.")
    if name not in _CONSTRUCTORS:
        raise ValueError(f"MODEL knows {', '.join(_CONSTRUCTORS)}, got {name!r}")
    positional = [_value_of(argument) for argument in node.args]
    named = {str(keyword.arg): _value_of(keyword.value) for keyword in node.keywords}
    return _CONSTRUCTORS[name](*positional, **named)
