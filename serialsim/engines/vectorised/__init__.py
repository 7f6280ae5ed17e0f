"""The fastest engine for the paper's model: purchase by purchase, many replications at once."""
