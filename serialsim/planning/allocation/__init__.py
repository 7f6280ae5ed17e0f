"""Spreads one service target, or one budget, over many parts.

`stock_options` lists a few stocks for each part, and `knapsack` chooses one of each.
"""
