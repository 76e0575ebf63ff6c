"""BCI Competition IV 2a: 9 people imagine four movements, on two days."""

import re

from eegbench.datasets.base import Outline, Run
from eegbench.datasets.graz import GrazDataset
from eegbench.datasets.graz_files import SFREQ

CHANNELS = tuple(
    "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz".split()
)


class BciIv2a(GrazDataset):
    name = "bci-iv-2a"
    title = "BCI Competition IV 2a (BNCI 001-2014)"
    credit = (
        "Brunner, Leeb, Müller-Putz, Schlögl and Pfurtscheller 2008, Graz data set A; "
        "Tangermann et al. 2012, doi:10.3389/fnins.2012.00055"
    )
    n_bytes = 780_000_000
    url = "https://lampx.tugraz.at/~bci/database/001-2014"
    labels_url = "https://www.bbci.de/competition/iv/results/ds2a/true_labels.zip"
    file_names = re.compile(r"A0\d[TE]\.(mat|gdf)")
    mne_subfolders = (
        "MNE-bnci-data/~bci/database/001-2014",
        "MNE-bnci-data/database/data-sets/001-2014",
    )
    classes = ("left_hand", "right_hand", "feet", "tongue")
    cue_delay = 500
    days_of_part = {"T": ("1",), "E": ("2",)}
    has_runs = True
    outline = Outline(
        people=tuple(f"A{number:02d}" for number in range(1, 10)),
        channels=CHANNELS,
        sfreq=SFREQ,
        runs=tuple(Run(day, run, "IMA", 387, imagery=True) for day in "12" for run in "123456"),
    )

    def gdf_stem(self, person: str, day: str, part: str) -> str:
        return f"{person}{part}"
