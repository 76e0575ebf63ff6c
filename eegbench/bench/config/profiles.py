"""Profiles: how much data, and how much time."""

from dataclasses import dataclass

from eegbench.errors import require_known


@dataclass(frozen=True)
class Profile:
    name: str
    summary: str
    max_people: int | None = None
    max_folds: int | None = None
    has_all_seeds: bool = False
    has_real_data: bool = True


SMOKE = Profile(
    "smoke",
    "synthetic EEG and a few steps: it shows that everything runs, and its scores mean nothing",
    max_folds=1,
    has_real_data=False,
)
CPU = Profile(
    "cpu", "real EEG and a reduced budget; by default 20 people and one seed", max_people=20
)
PAPER = Profile("paper", "all the data and the papers' own budgets; for GPUs", has_all_seeds=True)
PROFILES = {profile.name: profile for profile in (SMOKE, CPU, PAPER)}


def find_profile(name: str) -> Profile:
    require_known("profile", [name], PROFILES)
    return PROFILES[name]
