"""Speed and variance beside their targets. Run `python tasks.py bench`."""
