"""The list of recordings -> splits. A protocol is one class, and one entry in `PROTOCOLS`."""

from eegbench.errors import unknown_name
from eegbench.protocols.base import Protocol
from eegbench.protocols.seen_people import LaterTime, OtherDay, OtherRun, OtherState, RandomWindows
from eegbench.protocols.unseen_people import UnseenPeople

PROTOCOLS: dict[str, type[Protocol]] = {
    protocol.name: protocol
    for protocol in (RandomWindows, LaterTime, OtherRun, OtherState, OtherDay, UnseenPeople)
}


def find_protocol(name: str) -> type[Protocol]:
    if name not in PROTOCOLS:
        raise unknown_name("protocol", name, PROTOCOLS)
    return PROTOCOLS[name]
