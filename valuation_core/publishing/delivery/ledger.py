"""The lease on a delivery, as the step that notifies reads it."""

from valuation_core.publishing.delivery.outbox import LEASE

__all__ = ["LEASE"]
