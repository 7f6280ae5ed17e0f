"""Experiments that try a plan out: on the end of its history, and under each what-if."""
