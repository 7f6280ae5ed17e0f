"""Spreads one service target, or one budget, over many parts."""
