"""Speed and variance beside their targets. Run `make bench`."""
