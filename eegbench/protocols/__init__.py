"""The list of recordings -> splits."""

from eegbench.errors import UnsupportedError
from eegbench.protocols.identification import Identification
from eegbench.protocols.imagery import Imagery
from eegbench.protocols.split import Spans, Split

__all__ = ["Identification", "Imagery", "Spans", "Split", "UnsupportedError"]
