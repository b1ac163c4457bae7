"""Where released copies of the `your_data` notebook find the analysis."""

from dataclasses import fields, make_dataclass

from bagnb.analysis import request
from bagnb.analysis.cautions import IGNORABLE_MONTE_CARLO_ERROR as ENOUGH
from bagnb.analysis.request import SELECTORS
from bagnb.analysis.results import interval_notes
from bagnb.analysis.workflow import analyze, table_from

__all__ = ["ENOUGH", "MEAN_RESPONSE", "SELECTORS", "FullRequest", "Request", "analyze", "interval_notes", "table_from"]

MEAN_RESPONSE = "Intervals are for the mean response of such rows. A single new observation varies much more."


def _request_class(name: str, last_field: str) -> type:
    """Return a dataclass with the fields of `Request` up to `last_field`, whose constructor returns a `Request`.

    A released notebook looks up one of its parameters for each field of the class, so the class must not gain a field.
    """
    names = [field.name for field in fields(request.Request)]
    released_names = names[: names.index(last_field) + 1]

    def construct(cls: type, *arguments: object, **keywords: object) -> request.Request:
        return request.Request(*arguments, **keywords)  # type: ignore[arg-type]

    return make_dataclass(name, released_names, namespace={"__new__": construct})


Request = _request_class("Request", last_field="predict_sheet")  # release 0.2
FullRequest = _request_class("FullRequest", last_field="impute")  # release 0.3
