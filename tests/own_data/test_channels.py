import mne
import pytest

from eegbench.formats.channels import (
    NAMED_EEG,
    choose_channels,
    reference_in,
    reference_name,
    standard_name,
)

TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 CPz P4 P8 O1 O2".split()


def kept(*labels):
    return list(choose_channels(labels).kept.values())


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("Cz..", "Cz"),
        ("FP1", "Fp1"),
        (" fcz ", "FCz"),
        ("EEG Fp1-Ref", "Fp1"),
        ("EEG T3-LE", "T7"),
        ("t6", "P8"),
        ("EEG:C3", "C3"),
        ("EEG.AF3", "AF3"),
        ("RAW_TP9", "TP9"),
        ("C3-M2", "C3"),
        ("O1:A1A2", "O1"),
        ("EEG Fpz-Cz", "Fpz-Cz"),
        ("C3A2", "C3"),
        ("EEG Fp1M2", "Fp1"),
        ("C4/A1", "C4"),
        ("FpzCz", "Fpz-Cz"),
        ("LOCA2", None),
        ("Delta_TP9", None),
        ("EOG", None),
    ],
)
def test_a_label_gives_its_standard_name(label, name):
    assert standard_name(label) == name


def test_every_name_of_the_10_05_system_is_spelt_as_in_mne():
    montage = next(name for name in mne.channels.get_builtin_montages() if name.endswith("1005"))
    names = set(mne.channels.make_standard_montage(montage).ch_names) - {"T3", "T4", "T5", "T6"}
    names -= {"NAS", "LPA", "RPA"}
    assert len(names) > 300
    assert {name for name in names if standard_name(name.upper()) != name} == set()


def test_what_is_not_eeg_stays_out_with_its_reason():
    choice = choose_channels(
        [
            "EEG C3-REF",
            "EEG EKG1-REF",
            "HEOG",
            "EEG LOC-REF",
            "EMG chin",
            "Status",
            "AUX",
            "X1",
            "C4",
        ]
    )
    assert choice.kept == {0: "C3", 8: "C4"}
    assert list(choice.left_out.values()) == [
        *("heart", "eye", "eye", "muscle", "trigger", "auxiliary", "not a known electrode")
    ]


def test_caps_outside_the_10_05_system_keep_their_names():
    numbered = [f"{bank}{number}" for bank in "ABC" for number in range(1, 33)]
    assert kept(*numbered, "EXG1", "Status") == numbered
    assert kept("E1", "E2", "E3", "Cz", "ECG") == ["E1", "E2", "E3", "Cz"]
    assert kept("ch_1", "ch_2", "load") == ["ch_1", "ch_2"]
    assert kept("EXG1", "EXG2") == ["EXG1", "EXG2"]


@pytest.mark.parametrize(
    ("eeg", "others"),
    [
        (["EEG.AF3", "EEG.T7"], ["EEG.RawCq", "EEG.FwBufferSize", "CQ.AF3", "POW.AF3.Theta"]),
        ([], ["Q0", "Q1", "Q2", "Q3", "MOT.AccX", "x", "y", "z", "yaw", "S1", "S2", "left ear"]),
        (["C3A2", "O2A1"], ["LOCA2", "ROCA1", "EEG E1-M2", "X1", "X2", "X3"]),
        (["C3"], ["E1", "E2"]),
        (["EEG", "EEG(sec)"], ["PR", "LIGHT"]),
    ],
)
def test_only_what_is_known_to_be_eeg_is_kept(eeg, others):
    choice = choose_channels([*eeg, *others])
    assert (list(choice.kept), list(choice.left_out)) == (list(range(len(eeg))), others)


def test_the_user_has_the_last_word():
    choice = choose_channels(["left ear", "Right AUX", "x"], dict.fromkeys([0, 1], NAMED_EEG))
    assert list(choice.kept.values()) == ["left ear", "Right AUX"]


def test_a_common_reference_is_dropped_and_a_bipolar_montage_is_not():
    assert kept("Fp1-Cz", "Fp2-Cz") == ["Fp1", "Fp2"]
    assert kept("FP1-F7", "F7-T3") == ["Fp1-F7", "F7-T7"]


def test_two_channels_never_get_one_name():
    assert kept("T3", "T7") == ["T3", "T7"]
    assert choose_channels(["C3-A1", "C3-A2"]).left_out == {"C3-A2": "a second C3"}


def test_a_stated_type_decides_where_the_name_does_not():
    choice = choose_channels(["C3", "C4", "mine", "Fp1", "VEOG"], {2: "eeg", 3: "eye", 4: "eeg"})
    assert list(choice.kept.values()) == ["C3", "C4", "mine"]


def rows(form, names, n):
    return [form.format(row=row, n=i) for row in names.split() for i in range(1, n + 1)]


@pytest.mark.parametrize("n_electrodes", [0, 2, 19])
@pytest.mark.parametrize(
    "cap",
    [
        rows("{row}{n}", "Z L R LL RR LA RE", 2),
        rows("{n}{row}", "Z L R LB RD", 2),
        rows("EEG {row}{n}-CPz", "Z LL RC", 3),
        [*rows("{row}0{n}", "L R", 4), "L04a", "R04b"],
        rows("{row}{n}", "E", 9),
    ],
)
def test_a_net_is_eeg_beside_any_number_of_electrodes(cap, n_electrodes):
    electrodes = TEN_TWENTY[:n_electrodes]
    assert kept(*electrodes, *cap, "BIP1", "EOG", "X1") == electrodes + cap


@pytest.mark.parametrize("form", ["{}", "EEG {}-Pz", "EEG {}-REF", "EEG {}-Vref"])
@pytest.mark.parametrize(
    ("n_electrodes", "others"),
    [(2, "CM X1 X2 X3"), (7, "LE X1:ECG"), (19, "26 27 LUC RLC E"), (4, "BIP1 BIP2 EXT1 ExG1 IN1")],
)
def test_spare_inputs_stay_out_with_or_without_a_prefix(form, n_electrodes, others):
    electrodes = TEN_TWENTY[:n_electrodes]
    assert kept(*map(form.format, electrodes + others.split())) == electrodes


@pytest.mark.parametrize(
    ("labels", "reference"),
    [
        (["EEG Fp1-Cz", "EEG FCz-Cz", "ECG-Ref"], "Cz"),
        (["EEG T3-LE", "EEG Cz-LE"], "A1+A2"),
        (["C3:M1M2", "FCC5h (A1+A2)"], "A1+A2"),
        (["C3-AVG", "Oz-AVG"], "average"),
        (["C3A2", "C4-M1"], "A1 or A2"),
        (["C3-Ref", "Cz-Ref"], ""),
        (["Fpz-Cz", "Pz-Oz"], ""),
        (["C3", "Cz..", "A2-A1"], ""),
    ],
)
def test_labels_give_the_reference(labels, reference):
    assert reference_in(labels) == reference


def test_a_reference_has_one_spelling():
    assert set(map(reference_name, ["Linked mastoids", "M2, M1", "(A1+A2)/2"])) == {"A1+A2"}
    assert set(map(reference_name, ["averef", "Common average", "CAR"])) == {"average"}
    assert set(map(reference_name, ["CZ", "placed on Cz"])) == {"Cz"}
    assert set(map(reference_name, ["common", "n/a", ""])) == {""}
