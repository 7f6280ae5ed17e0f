"""The methods by name, and what can be asked of any of them."""
