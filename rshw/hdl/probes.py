"""The stages' outputs that `verify` compares with their models."""

from rshw.core.description import Core
from rshw.core.plans import plan_of
from rshw.core.receiver import ReceiverPlan
from rshw.hdl.decoder.interfaces import stage_outputs
from rshw.hdl.link.frame_sync.correlator import sighting
from rshw.hdl.link.node_sync import soft_pair
from rshw.hdl.parts.notes import Record


def probe_records(core: Core) -> dict[str, Record]:
    """The payloads of a core's `probes`."""
    flag = Record(flag=(1, ""))
    records = {"cfg_error": flag} if core.encoder else stage_outputs(plan_of(core))
    if core.receiver:
        plan = ReceiverPlan(core)
        records |= {"pairing": soft_pair(plan), "viterbi": flag, "correlator": sighting(plan), "locked": flag}
    return records
