from .result_rows import OK, inputs  # noqa: F401
