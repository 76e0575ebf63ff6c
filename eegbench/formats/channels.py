"""Which of a file's channels are EEG, and what they are called."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

EYE_CHANNELS = ("HEOG", "VEOG")
"""A reader may offer these. They are used only where a run names them."""
_ROWS = {
    row.lower(): row
    for row in """N Fp AFp AF AFF F FFT FFC FT FC FTT FCC T C TTP CCP TP CP TPP CPP P PPO PO POO
    O OI I CB""".split()
}
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_EARS = ("A1", "A2", "M1", "M2")
_SITE = re.compile(r"([a-z]+?)(z|(?:10|[1-9])h?)")
_PREFIX = re.compile(r"^(eeg|raw|pol)[\s._:-]*(?=[a-z])", re.I)
_REFERENCE = re.compile(r"v?ref\d?|le|re|ar|avg?|avr|car|cms|gnd|lm|([am][12][+/]?)+|[am]12", re.I)
_CALLED_EEG = re.compile(r"eeg(?!\.[a-z])", re.I)  # Emotiv begins every column with `EEG.`
_NET_ROW = "(?:z|[lr][a-elr]?)"
_NUMBERED = re.compile(
    r"((eeg|exg|raw)[\s._:-]*)?(ch|chn|chan|channel|kanal|canal|el|elec|electrode)?[\s._#-]*"
    rf"\d+|e\d+|\d+{_NET_ROW}",
    re.I,
)
# BioSemi's A1 to H32 and EGI's E1 to E256; or a net: ANT's 1Z or LA2, cEEGrid's R4a.
_BANK = re.compile(rf"([a-i])\d+|{_NET_ROW}\d+[ab]?|\d+{_NET_ROW}", re.I)
_SPARE = re.compile(r"(x|ext?|exg|bip|bp|in|spare)[\s_]?\d+|cm", re.I)
_EXTERNAL = re.compile(r"exg\s?\d+", re.I)
_MARKERS = re.compile(
    r"((event|hardware)[\s_]?)?(markers?|mkr|trig(gers?)?|trg|events?|stim?|stimulus|status)"
    r"[\s_]?(value(int)?|hardware|channel|\d*)",
    re.I,
)
SMALLEST_BANK = 8
NAMED_EEG = "named as EEG"
"""The kind of a channel that the user calls EEG. No name or stated type overrules it."""
UNKNOWN = "not a known electrode"
# These say why a channel is left out, and overrule a type or a prefix that was given to all.
_OTHER_KINDS = {
    kind: re.compile(pattern, re.I)
    for kind, pattern in {
        "eye": r"eog|^(loc|roc|[hv]eo[lrgu]?|[lr]hec|pg[12]|eye|pupil|gaze|blink)(?![a-z])|"
        r"^(loc|roc|e[12])[\s:-]?[am][12]$|^[lis]o[12]$",
        "muscle": r"emg|^(chin|leg|jaw)",
        "heart": r"ecg|ekg|ppg|pleth|pulse|heart|^(hr|ibi|bvp)$",
        "trigger": r"trig|marker|event|annot|stim|^(status|sti|trg|mkr?|ttl|sync|label|class|"
        r"target|condition|elements|photic)(?![a-z])",
        "auxiliary": r"aux|accel|gyro|quat|ergo|resp|temp(?!oral)|batt|counter|index|time|interpol|"
        r"quality|imped|digital|analog|not used|validation|s[ap]o2|flow|thora|abdo|snore|delta|"
        r"theta|alpha|beta|gamma|^(acc[xyz]?|mag[xyz]?|erg|gsr|eda|misc|other|dc|plet|(raw.?)?cq|"
        r"eq|hsi|pow|pm|mot|gnd|ground|cms|drl|v?ref|samples?|packet|epoch|trial)(?![a-z])|"
        r"^q[0-3w-z]$|^vertex ref",
    }.items()
}


class ChannelChoice(NamedTuple):
    kept: dict[int, str]
    """The name of each EEG channel, by its position in the file."""
    left_out: dict[str, str]
    """Why each other channel is not used, by its label in the file."""


def standard_name(label: str) -> str | None:
    """Return the 10-05 name of a label (`EEG T3-Ref` is T7), or both of a bipolar channel."""
    sites = _sites(label)
    return "-".join(_OLD_NAMES.get(site, site) for site in sites) if sites else None


def holds_markers(label: str) -> bool:
    """Tell whether a channel holds event codes. Emotiv's MarkerIndex and MarkerType do not."""
    return bool(_MARKERS.fullmatch(_PREFIX.sub("", _trim(label))))


def is_spare_input(label: str) -> bool:
    """Tell whether a label is an amplifier's name for an input that may hold anything, as X1."""
    return bool(_SPARE.fullmatch(_stem(label)))


def reference_name(text: str) -> str:
    """Return one spelling of a reference: `average`, or its electrodes. Mastoids count as ears."""
    plain = text.strip().lower()
    sites = {_site(word) for word in re.findall(r"[a-z]{1,3}(?:z|\d+)", plain)}
    if sites := sites - {None}:
        return "+".join(sorted(re.sub("^M", "A", str(site)) for site in sites))
    if re.search(r"^(le|lm|[am]12)$|linked|mastoids|\bears|earlobes", plain):
        return "A1+A2"
    if re.search(r"^(ar|avg?|avr|car|averef)$|average", plain):
        return "average"
    return "" if re.fullmatch(r"v?ref\d?|common|unknown|none|n/?a|eeg|\d+", plain) else plain


def reference_in(labels: Sequence[str]) -> str:
    """Return the reference that all electrodes' labels name, as `C3-A1` does; or else nothing."""
    placed = _placed(dict(enumerate(map(_sites, labels))))
    ends = (re.sub(r"(?i)^.*?(z|\d+h?)[\W_]*|\)$", "", _trim(labels[i]), count=2) for i in placed)
    names = set(map(reference_name, ends))
    is_bipolar = any("-" in name for name in placed.values())
    return "" if is_bipolar or "" in names else " or ".join(sorted(names))


def choose_channels(labels: Sequence[str], kinds: Mapping[int, str] | None = None) -> ChannelChoice:
    """Pick the EEG: electrodes, a numbered cap, and what the file or the user calls EEG.

    `kinds` gives, by position, the type that a file, its sidecar or the user states.
    """
    kinds = kinds or {}
    reasons = {
        index: kind
        for index, label in enumerate(labels)
        if kinds.get(index) != NAMED_EEG
        and (kind := _other_kind(label) or kinds.get(index, "eeg")) != "eeg"
    }
    candidates = {index: _trim(label) for index, label in enumerate(labels) if index not in reasons}
    placed = _placed({index: _sites(label) for index, label in candidates.items()})
    unplaced = {index: label for index, label in candidates.items() if index not in placed}
    called = {index for index, label in candidates.items() if _CALLED_EEG.match(label)}
    others = {index for index in called - placed.keys() if not is_spare_input(labels[index])}
    # A recorder that writes `EEG` before its electrodes does so before its few other inputs too.
    eeg = others if len(others) >= len(called & placed.keys()) else set()
    eeg |= {*placed, *kinds, *_numbered_cap(unplaced, len(placed))}
    kept: dict[int, str] = {}
    taken: set[str] = set()
    for index, label in candidates.items():
        name = placed.get(index, label)
        if index not in eeg:
            reasons[index] = UNKNOWN
        elif name.casefold() in taken:
            reasons[index] = f"a second {name}"
        else:
            kept[index] = name
            taken.add(name.casefold())
    left_out = {labels[i].strip() or f"column {i + 1}": reasons[i] for i in sorted(reasons)}
    return ChannelChoice(kept, left_out)


def _numbered_cap(labels: Mapping[int, str], n_placed: int) -> set[int]:
    """Return the channels of a cap that is numbered. A few among electrodes are spare inputs."""
    external = {index for index, label in labels.items() if _EXTERNAL.fullmatch(label)}
    stems = {index: _stem(label) for index, label in labels.items() if index not in external}
    banks = {i: found[1] for i, stem in stems.items() if (found := _BANK.fullmatch(stem))}
    cap = {index for index, stem in stems.items() if _NUMBERED.fullmatch(stem)}
    if len(cap) <= n_placed or {stems[index] for index in cap} <= {"e1", "e2"}:  # or sleep's eyes
        cap = set()
    if max(Counter(banks.values()).values(), default=0) >= SMALLEST_BANK:
        cap |= set(banks)
    return cap if cap or n_placed else external


def _stem(label: str) -> str:
    """Return a label in lower case, without its prefix and its reference."""
    bare = _PREFIX.sub("", _trim(label))
    name, _, end = bare.rpartition("-")
    return (name if name and (_site(end) or _REFERENCE.fullmatch(end)) else bare).lower()


def _trim(label: str) -> str:
    return " ".join(label.strip(" .\0'\"\t").split())


@lru_cache(4096)
def _other_kind(label: str) -> str | None:
    if not _trim(label):
        return "unnamed"
    if _sites(label):
        return None
    bare = _PREFIX.sub("", _trim(label))
    return next((kind for kind, pattern in _OTHER_KINDS.items() if pattern.search(bare)), None)


def _site(text: str) -> str | None:
    if text.upper() in _EARS:
        return text.upper()
    found = _SITE.fullmatch(text.lower())
    return _ROWS[found[1]] + found[2] if found and found[1] in _ROWS else None


@lru_cache(4096)
def _sites(label: str) -> tuple[str, ...]:
    """Return the electrode, or both of a bipolar channel; none, if the label names no position."""
    bare = _PREFIX.sub("", _trim(label))
    first, *others = (part.strip(".") for part in re.split(r"[\s_:(-]+", bare.rstrip(")")))
    if not _site(first):  # C3A2, FpzCz, C3/A2
        cuts = [(first[:cut], first[cut:].lstrip("/")) for cut in range(2, 7)]
        pairs = [(a, b) for a, b in cuts if _site(a) and (_site(b) or _REFERENCE.fullmatch(b))]
        first, *others = (*pairs[0], *others) if pairs else (first, *others)
    # MNE numbers the channels that share a label.
    others = [part for part in others if part.lower() != "eeg" and not part.isdigit()]
    sites = [_site(first), *(_site(part) for part in others if not _REFERENCE.fullmatch(part))]
    return tuple(filter(None, sites)) if all(sites) and len(sites) <= 2 else ()


def _placed(sites: Mapping[int, tuple[str, ...]]) -> dict[int, str]:
    """Return the names of the channels that have a position."""
    found = {index: pair for index, pair in sites.items() if pair}
    seconds = Counter(pair[1:] for pair in found.values())
    if len(found) > 1 and len(seconds) == 1:  # one reference for all, as in Fp1-Cz and Fp2-Cz
        found = {index: pair[:1] for index, pair in found.items()}
    present = {site for pair in found.values() for site in pair}
    renamed = {old: new for old, new in _OLD_NAMES.items() if new not in present}
    return {
        index: "-".join(renamed.get(site, site) for site in pair) for index, pair in found.items()
    }
