from .errors import MissingLogError as MissingLogError
from .loader import EdgeBatch as EdgeBatch
from .loader import Loader as Loader
