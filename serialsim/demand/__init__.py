"""What real demand says: a history's forecast, and the tolerances in a log of quotes."""
