"""The plants, controllers and checked claims behind *Process Control, Reproduced*.

The public names are those in an ``__all__``. Everything else serves the book and may change.
"""

import lazy_loader

# The names are in __init__.pyi. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
