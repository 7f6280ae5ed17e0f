"""Compiles the hooks of users' classes that only compute, and checks them against Python.

numba compiles the user's own functions. This folder gives it what they read:

engine      the compiled engine for chains with classes, which gives way to SimPy
binding     what each hook may read, and one compiled hook for each place that calls it
functions   copies of the user's functions, with globals that numba can take as constants
views       the numba types that stand for `self`
library     the built-in hooks, `self.random`, and the library functions that hooks may call
calls       how the kernel calls a hook, and keeps a sample of its calls
checking    has Python answer that sample again
"""
