"""The codes that standards define."""

from collections.abc import Mapping
from types import MappingProxyType

from rshw.model.rs.code import Code
from rshw.model.rs.parameters import CCSDS_POLY

DEFAULT_CODE = "rs255-223"

_STANDARD_CODES = {
    "ccsds": (Code(255, 223, 8, CCSDS_POLY, 112, 11, "dual"), "CCSDS 131.0-B, E=16"),
    "ccsds-e8": (Code(255, 239, 8, CCSDS_POLY, 120, 11, "dual"), "CCSDS 131.0-B, E=8"),
    "dvb": (Code(204, 188, first_root=0), "DVB-S, -C and -T outer code"),
    "g709": (Code(255, 239, first_root=0), "ITU-T G.709 (OTN)"),
    "atsc": (Code(207, 187, first_root=0), "ATSC A/53 (8-VSB television)"),
    "dabplus": (Code(120, 110, first_root=0), "ETSI TS 102 563 (DAB+ audio)"),
    "uat-basic": (Code(30, 18, 8, CCSDS_POLY, 120), "RTCA DO-282 (UAT), basic ADS-B message"),
    "uat-long": (Code(48, 34, 8, CCSDS_POLY, 120), "RTCA DO-282 (UAT), long ADS-B message"),
    "kr4": (Code(528, 514, 10, first_root=0), "IEEE 802.3 clause 91 (100GBASE-KR4)"),
    "kp4": (Code(544, 514, 10, first_root=0), "IEEE 802.3 clause 91 (100GBASE-KP4)"),
    "il2p": (Code(255, 239, first_root=0), "IL2P payload block, 16 parity symbols"),
}
_ENTRIES = {DEFAULT_CODE: (Code(255, 223), "the textbook code, with roots α^1..α^32"), **_STANDARD_CODES}

#: The codes by name.
catalog: Mapping[str, Code] = MappingProxyType({name: code for name, (code, _) in _ENTRIES.items()})
#: The standard that defines each code that has one, by the code's name.
code_standards: Mapping[str, str] = MappingProxyType({name: origin for name, (_, origin) in _STANDARD_CODES.items()})
#: Where each code comes from, by the code's name.
origins: Mapping[str, str] = MappingProxyType({name: origin for name, (_, origin) in _ENTRIES.items()})
