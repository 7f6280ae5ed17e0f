"""Reads users' files into typed values, and writes result folders."""
