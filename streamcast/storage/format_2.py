"""From format 2 to format 3, in which a learner's three records of errors are one part.

A model is left as it is. Where today's stream would use another than Auto, its timeline hands over as it is restored.
"""

from streamcast.storage.fields import Fields


def to_format_3(kind: str, arguments: Fields, fields: Fields) -> tuple[Fields, Fields]:
    if kind != "Stream":
        return arguments, fields
    tracker = fields["tracker"]
    outlooks = {text: _with_scores(outlook) for text, outlook in tracker["outlooks"].items()}
    return arguments, fields | {"tracker": _with_scores(tracker) | {"outlooks": outlooks}}


def _with_scores(owner: Fields) -> Fields:
    if not (old := owner["learner"]):
        return owner
    scores = {"residuals": old["residuals"], "card": old["scores"], "totals": old["totals"]}
    return owner | {"learner": old | {"scores": scores}}
