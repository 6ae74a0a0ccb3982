"""Published nights for the tests of the report."""

from uuid import uuid4

from cbm.scoring import score
from cbm.store.runs import RunRecord


def publish(warehouse, name, as_of, training, fleet, settings, **options):
    """Score the fleet and publish the night; returns its tables."""
    tables = training.tables | score(training.model, fleet, settings, version="v1", **options)
    warehouse.publish(RunRecord(uuid4().hex, as_of, name, "run").finished("published"), tables)
    return tables
