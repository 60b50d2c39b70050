"""Vertex-cut placement of a stream of edges. Arrays in, arrays out; no Kafka, Redis or files.

The public API is the list in `__init__.pyi`. Its names load on first use, since numba is slow to
import.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
