"""Fits demand to a sales history."""
