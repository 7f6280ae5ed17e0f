"""Workbooks. calamine reads their values, and a module for each format reads what else a user
sees: number formats, errors, and merged, hidden and struck cells."""
