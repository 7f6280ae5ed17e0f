"""Replays real customers against a stock."""
