"""The data sets that have a name. Each is one file here, and one entry in `DATASETS`."""

from eegbench.datasets.base import Dataset
from eegbench.datasets.eegmmidb import Eegmmidb
from eegbench.datasets.synthetic import Synthetic

DATASETS: dict[str, type[Dataset]] = {dataset.name: dataset for dataset in (Eegmmidb, Synthetic)}
