"""BCI Competition IV 2b: 9 people imagine moving the left or the right hand, on five days."""

import re

from eegbench.datasets.base import Outline, Run
from eegbench.datasets.graz import GrazDataset
from eegbench.datasets.graz_files import SFREQ


class BciIv2b(GrazDataset):
    name = "bci-iv-2b"
    title = "BCI Competition IV 2b (BNCI 004-2014)"
    credit = (
        "Leeb et al. 2007, doi:10.1109/TNSRE.2007.906956; "
        "Tangermann et al. 2012, doi:10.3389/fnins.2012.00055"
    )
    n_bytes = 478_000_000
    url = "https://lampx.tugraz.at/~bci/database/004-2014"
    labels_url = "https://www.bbci.de/competition/iv/results/ds2b/true_labels.zip"
    file_names = re.compile(r"B0\d(0\d)?[TE]\.(mat|gdf)")
    mne_subfolders = (
        "MNE-bnci-data/~bci/database/004-2014",
        "MNE-bnci-data/database/data-sets/004-2014",
    )
    classes = ("left_hand", "right_hand")
    cue_delay = 750
    days_of_part = {"T": ("1", "2", "3"), "E": ("4", "5")}
    has_runs = False
    outline = Outline(
        people=tuple(f"B{number:02d}" for number in range(1, 10)),
        channels=("C3", "Cz", "C4"),
        sfreq=SFREQ,
        runs=tuple(Run(day, "1", "IMA", 1500, imagery=True) for day in "12345"),
    )

    def remarks(self) -> list[str]:
        return [f"{self.name}: C3, Cz and C4 are bipolar, and placed differently for each person"]

    def gdf_stem(self, person: str, day: str, part: str) -> str:
        return f"{person}0{day}{part}"
