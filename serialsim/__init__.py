"""Serial inventory chains whose customers are quoted a wait and walk away if it is too long.

The names in `__init__.pyi` are the public interface; every module is private. They load on first
use, so that the command line starts at once.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
