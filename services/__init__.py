"""The worker, the loader, the embedded stack and the command line.

The public API is the list in `__init__.pyi`. Its names load on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
