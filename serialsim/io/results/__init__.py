"""The result tables: each is defined once, with one writer and one reader."""
