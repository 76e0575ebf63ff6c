from eegbench.datasets.corpus import open_corpus, summed_up
from eegbench.datasets.public.erp_core import ErpCore
from eegbench.io.console import count


def test_routine_notes_get_one_line_and_rare_ones_come_first():
    notes = [(f"r{n}", f"left out {count(5 * n + 1, 'event')}: unlisted") for n in range(230)]
    notes += [("r7", "flat as recorded: C3"), ("r9", "flat as recorded: C4")]
    assert summed_up(notes, 240) == [
        "r7: flat as recorded: C3",
        "r9: flat as recorded: C4",
        "230 of 240 recordings: left out 1 to 1,146 events: unlisted "
        "(most in r229, r228, r227, r226, r225, r224, r223, r222, ...)",
    ]


def test_each_number_has_its_range_and_a_channel_is_no_number():
    notes = [(f"r{n}", f"C{n % 2} is flat for {n / 2:.1f} s of 60 s") for n in range(2, 24)]
    assert [line.partition(" (")[0] for line in summed_up(notes, 30)] == [
        "11 of 30 recordings: C0 is flat for 1.0 to 11.0 s of 60 s",
        "11 of 30 recordings: C1 is flat for 1.5 to 11.5 s of 60 s",
    ]


def test_erp_core_has_one_note_on_the_events_that_it_leaves_out(published):
    corpus = open_corpus(ErpCore(published("erp-core")))
    n_noted = sum("unprompted" in "".join(info.notes) for info in corpus.recordings)
    (note,) = [note for note in corpus.notes if "unprompted" in note]
    assert note.startswith(f"{n_noted} of 24 recordings: left out ")


def test_many_lists_of_dead_channels_get_one_line():
    text = "channels that are dead for a time: F{} (0.5 s), O1 ({} s)"
    notes = [(f"r{n}", text.format(n, n + 1.5)) for n in range(11)]
    (line,) = summed_up(notes, 20)
    assert line.startswith("11 of 20 recordings: a channel is dead for 1.5 to 11.5 s or more")
    assert len(summed_up(notes[:10], 20)) == 10
