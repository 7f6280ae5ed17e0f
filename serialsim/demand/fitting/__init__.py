"""`fit`, and what it makes of a log of quotes. `history` has the model of a sales history."""
