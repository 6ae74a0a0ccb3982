"""Published nights for the tests of the report."""

import html
import re
from uuid import uuid4

from cbm.scoring import score
from cbm.store.runs import RunRecord


def publish(warehouse, name, as_of, training, fleet, settings, **options):
    """Score the fleet and publish the night; returns its tables."""
    tables = training.tables | score(training.model, fleet, settings, version="v1", **options)
    warehouse.publish(RunRecord(uuid4().hex, as_of, name, "run").finished("published"), tables)
    return tables


def text_of(path, section=None):
    page = path.read_text("utf-8").partition("<body>")[2].partition("<script")[0]
    assert not re.search(r"\b(nan|inf|None|NaT)\b|&lt;NA", page)
    if section:
        page = page.partition(f'<section id="{section}"')[2].partition(">")[2].partition("</section>")[0]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", "", page)).split())
