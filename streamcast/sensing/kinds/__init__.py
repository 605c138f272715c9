"""The kinds of sensor. Each says how to recognise it, how readings become steps, and how steps become an answer."""

from streamcast.sensing.kinds.amount import Amount
from streamcast.sensing.kinds.counter import Counter
from streamcast.sensing.kinds.direction import DIRECTIONS
from streamcast.sensing.kinds.kind import Evidence, Kind
from streamcast.sensing.kinds.meter import Meter, NetMeter

# In the order in which they are tried. Their names are stored.
KINDS: dict[str, Kind] = {each.name: each for each in (Meter(), NetMeter(), Amount(), *DIRECTIONS, Kind(), Counter())}


def recognise(evidence: Evidence) -> Kind:
    return next(kind for kind in KINDS.values() if kind.fits(evidence))
