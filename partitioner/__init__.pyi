from .assignments import Assignments as Assignments
from .partitioner import Partitioner as Partitioner
from .quality import Quality as Quality
from .quality import measure as measure
