"""Files on disk -> recordings."""

from eegbench.datasets.base import Dataset
from eegbench.recording import Event, Recording, RecordingInfo, Source

__all__ = ["Dataset", "Event", "Recording", "RecordingInfo", "Source"]
