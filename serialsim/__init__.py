"""Serial inventory chains whose customers are quoted a wait and walk away if it is too long.

Describe the stages and their customers with `Chain`. Then `evaluate` measures a stock, `optimize`
finds the best one, and `run` does either for a whole experiment file. Only the names in `__all__`
are public.

>>> import serialsim as ss
>>> chain = ss.Chain(rate=2, transit=[1], holding=[1], tolerance=0, lost_sale_cost=10)
>>> ss.optimize(chain).stock
(5,)
"""

import lazy_loader

__version__ = "0.3.0"

# They are listed in __init__.pyi, and load on first use, so that the command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
