"""The plants, controllers and checked claims behind *Process Control, Reproduced*.

Start with `Plant`, `Scenario` and `simulate`. Controllers are in `loopbook.control`, fits in
`loopbook.identification`, and the book's plants in `loopbook.plants`.

The public names are those in an ``__all__``. Everything else serves the book and may change.
"""

import lazy_loader

# The names are in __init__.pyi. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
