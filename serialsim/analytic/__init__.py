"""Formulas: the exact cases, two approximations, and a lower bound on cost."""
