"""Backtests: `replays` send real customers to a stock, and `comparison` makes a table of that."""
