"""The top of the report: the answer in a sentence, and the figures behind it."""
