"""A run-time choice among kernels, which costs no compilation of its own.

Numba compiles and optimises every function separately, with all that it calls. A chain of `if`
statements in a kernel of its own would do that once more for each link. Here the choice is emitted
straight into the caller, as one `switch` instruction.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from fastfctl._kernels.compiler.simd.tracing import as_traced
from fastfctl._kernels.compiler.simd.vectors import emitting


def switch(choose: Callable[[Any], Any], kernels: Sequence[Any]) -> Callable[..., Any]:
    """A function that calls ``kernels[choose(first_argument)]``, from Python or from a kernel.

    The kernels take the same arguments and return the same types. `choose` must work on plain
    values and as a traced formula.
    """

    def call(*arguments: Any) -> Any:
        """The choice as Python makes it."""
        return kernels[choose(arguments[0])](*arguments)

    def signatures(typing_context: Any, argument_types: Sequence[Any]) -> list[Any]:
        """The signature of each kernel for these arguments."""
        # Without literals, for each of which Numba would compile the kernels anew.
        plain_types = tuple(map(types.unliteral, argument_types))
        return [
            typing_context.resolve_function_type(types.Dispatcher(kernel), plain_types, {})
            for kernel in kernels
        ]

    def typer_for(typing_context: Any) -> Callable[..., Any]:
        """Tell Numba the type of a call."""

        def return_type(*argument_types: Any) -> Any:
            returned = [each.return_type for each in signatures(typing_context, argument_types)]
            return typing_context.unify_types(*returned)

        parameters = inspect.signature(kernels[0].py_func)
        return_type.__signature__ = parameters  # type: ignore[attr-defined]
        return return_type

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """The choice as a kernel makes it: a `switch`, with one call in each case."""
        result = cgutils.alloca_once(builder, context.get_value_type(signature.return_type))
        with emitting(builder):
            chosen = choose(as_traced(context, signature.args[0], values[0])).value
        cases = [builder.append_basic_block("case") for _ in kernels]
        end = builder.append_basic_block("end")
        jump = builder.switch(chosen, cases[0])
        for number, own in enumerate(signatures(context.typing_context, signature.args)):
            jump.add_case(number, cases[number])
            builder.position_at_end(cases[number])
            typed_values = zip(values, signature.args, own.args, strict=True)
            arguments = [context.cast(builder, *typed) for typed in typed_values]
            found = context.get_function(types.Dispatcher(kernels[number]), own)(builder, arguments)
            found = context.cast(builder, found, own.return_type, signature.return_type)
            builder.store(found, result)
            builder.branch(end)
        builder.position_at_end(end)
        return builder.load(result)

    type_callable(call)(typer_for)
    lower_builtin(call, types.VarArg(types.Any))(emit)
    return call
