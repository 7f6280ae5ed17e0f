"""Makes a `Forecast` from a history. Start with `forecaster.py`."""
