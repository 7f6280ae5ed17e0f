"""Reads what users type: numbers, units and their own classes, and says where a mistake is."""
