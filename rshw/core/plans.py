"""The plan for each kind of decoder."""

from rshw.core.compact import CompactPlan
from rshw.core.description import Core
from rshw.core.plan import Plan
from rshw.core.runtime import RuntimePlan


def plan_of(core: Core) -> Plan:
    """Of a decoder, or of the one in a receiver."""
    return (CompactPlan if core.compact else RuntimePlan if core.runtime else Plan)(core.inner)
