"""BCI Competition IV 2a, in both releases: four people, two runs of four trials a day."""

from eegbench.datasets.public.bci_iv import CHANNELS
from tests.tiny.graz import bnci_mat, gdf, labels_mat
from tests.tiny.writing import eeg, made, zipped

PEOPLE = ("A01", "A02", "A03", "A04")
STARTS = [250, 1800, 3350, 4900]
KINDS = {1: [1, 2, 3, 4], 2: [4, 1, 3, 2]}
NAMED_IN_GDF = ("Fz", "C3", "Cz", "C4", "Pz")


def signal(person, part, run):
    return eeg(person, f"{part}{run}", (*CHANNELS, "Fp1", "Fpz", "Fp2"), 250, 26)


def write(folder):
    placeholders = iter(range(len(CHANNELS)))
    names = [f"EEG-{name if name in NAMED_IN_GDF else next(placeholders)}" for name in CHANNELS]
    names += ["EOG-left", "EOG-central", "EOG-right"]
    recordings, labels = {}, {}
    for person in PEOPLE:
        for part in "TE":
            n_calibrations = 1 if (person, part) == ("A04", "T") else 3
            runs = [(signal(person, part, "eyes")[:, :500], [], [])] * n_calibrations
            runs += [(signal(person, part, run), STARTS, kinds) for run, kinds in KINDS.items()]
            classes = ["left hand", "right hand", "feet", "tongue"]
            made(folder / f"{person}{part}.mat").write_bytes(bnci_mat(runs, classes))
            recordings[f"{person}{part}.gdf"] = gdf(runs, names, 500, hides_labels=part == "E")
            labels[f"{person}{part}.mat"] = labels_mat(KINDS[1] + KINDS[2])
    (folder / "BCICIV_2a_gdf.zip").write_bytes(zipped(recordings))
    (folder / "true_labels.zip").write_bytes(zipped(labels))
