"""Numbers that differ between the points of a study, so that one circuit is built for them all.

Code that is written for one number runs unchanged on a `ByPoint`. Where it branches and the points
disagree, they have different structures, and `PointsDiffer` tells the study how to group them.
Where it needs a plain number, as in a message or a fit, `NotByPoint` has it build them one by one.
"""

from emt.by_point.number import ByPoint, NotByPoint, PointsDiffer
from emt.by_point.tables import at_points, items, records, table, wrapped
