"""Users' code that must be rejected. Mypy reads it; nothing runs.

Each line names the error that it must get: with --strict, an ignore that is not needed is an error.
"""

import fastfctl as ff


def misspelt_names(model: ff.Model[float]) -> None:
    ff.mean_dealy(model)  # type: ignore[attr-defined]
    ff.approx.mean_dealy(model)  # type: ignore[attr-defined]
    ff.mean_delay(model, rtoll=1e-6)  # type: ignore[call-overload]


def misspelt_attributes(model: ff.Model[float]) -> None:
    print(model.laod)  # type: ignore[attr-defined]
    print(ff.Poisson(0.3).variance)  # type: ignore[attr-defined]
    print(ff.mean_delay(model, full_output=True).eror)  # type: ignore[attr-defined]
    print(ff.gradient(ff.mean_delay, model).d_gren)  # type: ignore[attr-defined]
    print(ff.solve(model).overflw)  # type: ignore[attr-defined]


def wrong_arguments(law: ff.Law[float], model: ff.Model[float]) -> None:
    ff.Poisson(None)  # type: ignore[call-overload]
    ff.FCTL(0.3, 20, 30)  # type: ignore[call-overload]
    ff.FCTL(law, law, 30)  # type: ignore[call-overload]
    ff.FCTL(law, 20, 30, turning="yes")  # type: ignore[call-overload]
    ff.mean_delay(law)  # type: ignore[call-overload]
    ff.mean_delay(model, rtol="tight")  # type: ignore[call-overload]
    ff.mean_delay(model, method=3)  # type: ignore[call-overload]
    ff.queue_quantile(model)  # type: ignore[call-overload]


def a_float_for_an_array(model: ff.Model[float]) -> None:
    print(ff.mean_delay(model).shape)  # type: ignore[attr-defined]


def an_array_for_a_float() -> float:
    return ff.mean_delay(ff.FCTL(ff.Poisson([0.2, 0.3]), 20, 30))  # type: ignore[return-value]
