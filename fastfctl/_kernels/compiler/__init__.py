"""How kernels are compiled and cached, and the arithmetic that they are written in.

`compile.kernel` is the decorator of every kernel; `linking`, `cache`, `interrupts` and `notice`
serve it. `simd` turns formulas into vector instructions, `dispatch` chooses among kernels at run
time, `addresses` lets users' compiled code call a kernel, `dual` carries derivatives, and
`complex_math` has the complex functions of scalar kernels.
"""
