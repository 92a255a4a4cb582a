"""The plan for each kind of decoder."""

from rshw.core.codec import DecoderSpec
from rshw.core.compact import CompactPlan
from rshw.core.plan import Plan
from rshw.core.runtime import RuntimePlan


def plan_of(spec: DecoderSpec) -> Plan:
    return (CompactPlan if spec.compact else RuntimePlan if spec.runtime else Plan)(spec)
