"""The laws that kernels work with.

A law that users give is a `Count`. Each kind of count has one module (`panjer`, `table` and
`compound`), `kinds` lists them and what each must offer, and all other code goes through `counts`.

Laws that kernels compute are arrays of probabilities (`pmf`), such an array with a geometric tail
(`geometric_tail`) or with a periodic one (`periodic_tail`), or a cycle's correlated arrivals
(`trellis`).
"""
