"""The Jinja environment of every page."""

import jinja2

from bagnb.publish.pages.exports import offers
from bagnb.publish.pages.markdown import anchor, plain, quoted_from, render
from bagnb.report.images import image_source
from bagnb.report.scorecard import DIFFERENCES, MEANINGS, NOT_STATED, OWN_AIMS, RULES

templates = jinja2.Environment(
    loader=jinja2.PackageLoader("bagnb.publish.pages"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
templates.filters |= {"markdown": render, "anchor": anchor, "plain": plain, "image_source": image_source}
templates.globals |= {"own_aims": OWN_AIMS, "differences": DIFFERENCES, "not_stated": NOT_STATED, "rules": RULES}
templates.globals |= {"meanings": MEANINGS, "quoted_from": quoted_from, "offers": offers}
