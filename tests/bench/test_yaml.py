"""Benchmark files are YAML 1.2, and what was written for YAML 1.1 keeps its meaning."""

from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from eegbench.bench.config.benchmarks import built_in, read_benchmark, read_yaml
from eegbench.cli.run import parse_changes
from eegbench.errors import InputError
from eegbench.methods.registry import find_card
from eegbench.protocols.registry import find_protocol


@pytest.fixture(autouse=True)
def _elsewhere(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def read(text):
    Path("b.yaml").write_text(text)
    return read_yaml(Path("b.yaml"))


def test_our_own_files_mean_what_they_did_in_yaml_1_1():
    for path in built_in().values():
        assert read_yaml(path) == yaml.load(path.read_bytes(), yaml.CSafeLoader)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_as_editors_save_it(encoding):
    Path("b.yaml").write_text("title: José at 5 µV\n", encoding, newline="\r\n")
    assert read_yaml(Path("b.yaml")) == {"title": "José at 5 µV"}


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "\u3000", " \u200b"])
def test_spaces_that_were_copied_from_a_page_are_spaces(space):
    text = "a: 1 \nb:\n  - [x, y]\n".replace(" ", space) + "title: 5\xa0µV"
    assert read(text) == {"a": 1, "b": [["x", "y"]], "title": "5\xa0µV"}


@pytest.mark.parametrize("typed", ['"mi,2,0", left', '["mi,2,0", "left"]'])
def test_quotes_keep_the_commas_in_a_cue(typed):
    assert find_protocol("same-day")(left_events=typed).left_events == ("mi,2,0", "left")


def test_names_stay_text_and_a_merged_mapping_can_be_merged_again():
    assert read("[no, ON, 1:30, 2024-03-05, 0o30]") == ["no", "ON", "1:30", "2024-03-05", 24]
    assert read("a: [[&x {<<: {k: 1}, k: 2}]]\nb: {<<: *x}") == {"a": [[{"k": 2}]], "b": {"k": 2}}


@pytest.mark.parametrize(
    ("name", "typed", "expected"),
    [
        ("lowpass", "030", 30),
        ("highpass", "1e-3", 0.001),
        ("highpass", "~", None),
        ("lowpass", "1_0", 10),
        ("five_bands", "yes", True),
        ("five_bands", "Off", False),
        ("overlap", "off", 0),
        ("states", "[EO, EC]", ("EO", "EC")),
        *(("window", typed, InputError) for typed in ("yes", "true", "1:30")),
    ],
)
def test_a_file_and_set_agree(name, typed, expected):
    card = find_card("band-power")
    owner = card if name in card.model_fields else find_protocol("other-run")
    for values in (read(f"{name}: {typed}"), parse_changes([f"{name}={typed}"])):
        if expected is InputError:
            with pytest.raises(InputError, match=name):
                owner.checked(values, "it")
        else:
            assert getattr(owner.checked(values, "it"), name) == expected


PIECES = [*b"!!int !!bool !!float !!map !!seq !!set !!null <<: &a *a [ ] { } , ? - ''".split()]
PIECES += [b"format: 1\n", b"name: ", b"tables: ", b"1: ", b"\n", b"\n  ", b"---\n", b"9" * 5000]


@settings(max_examples=200)
@given(st.lists(st.sampled_from(PIECES) | st.binary(max_size=3), max_size=8))
def test_any_bytes_give_a_benchmark_or_a_message(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_bytes(b" ".join(pieces))
    with pytest.raises(InputError, match=r"any\.yaml"):  # none of these has a whole table
        read_benchmark(path)
