"""A search space: how it is written, and which settings a tuned cell draws from it."""

import json
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

import numpy as np

from eegbench.errors import InputError
from eegbench.methods.card import Card
from eegbench.methods.custom.model import UserModel
from eegbench.methods.custom.settings import UserCard

Values = list[Any] | tuple[float, float]
"""The choices of one setting, or the two ends of its range."""
Space = Mapping[str, Values]
MOST_CHOICES = 1_000
DRAWS_A_TRIAL = 20  # a draw that repeats an earlier one is passed over
DIGITS = 3
HOW = (
    "Give a list of choices, as [16, 32], or a range as a tuple, as (1e-4, 1e-2). "
    "--space takes them as width=16,32 and learning_rate=1e-4..1e-2."
)


def checked_space(given: Any) -> dict[str, Values]:
    """Return the space of a user's mapping, whose values may be text as `--space` takes it."""
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(f"space cannot be {given!r:.80}. Map each setting's name to its values.")
    return {name: _checked_values(name, values) for name, values in given.items()}


def _checked_values(name: str, given: Any) -> Values:
    def refusal(cause: str) -> InputError:
        return InputError(f"The space of {name} cannot be {given!r:.80}: {cause}. {HOW}")

    values = _parsed(given) if isinstance(given, str) else given
    if not (isinstance(values, list | tuple | range) or np.ndim(values)):
        raise refusal("it is neither choices nor a range")
    try:
        items = plain(list(values[: MOST_CHOICES + 1]))
    except ValueError:
        raise refusal("a value is no finite number, text, truth value, None or list") from None
    if isinstance(values, tuple):
        if len(items) != 2 or any(type(end) not in (int, float) for end in items):
            raise refusal("a range is two numbers")
        if not -(2**53) < items[0] < items[1] < 2**53:
            raise refusal("a range goes from a lower number to a higher one, both of usual size")
        return items[0], items[1]
    distinct = list({json.dumps(item): item for item in items}.values())
    if len(distinct) < 2 or len(items) > MOST_CHOICES:
        raise refusal(f"a search takes 2 to {MOST_CHOICES:,} different choices")
    return distinct


def plain(value: Any) -> Any:
    """Return a value as JSON holds it, or raise a ValueError if it cannot."""
    try:
        return json.loads(json.dumps(value, allow_nan=False, default=lambda array: array.tolist()))
    except (AttributeError, TypeError) as error:
        raise ValueError(value) from error


def typed(text: str) -> Any:
    """Return what a word of a command stands for: 16, 1e-3, true, none, [1, 2], or else itself."""
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    for read in (int, float, json.loads):
        try:
            return read(text)
        except ValueError:
            continue
    return text


def _parsed(text: str) -> Any:
    if text.startswith("["):
        return typed(text)
    if ".." in text:
        return tuple(typed(end.strip()) for end in text.split(".."))
    return [typed(word.strip()) for word in text.split(",")]


def as_text(space: Space) -> dict[str, str]:
    """Return each setting's values as `--space` takes them."""

    def text(values: Values) -> str:
        if isinstance(values, tuple):
            return "..".join(map(str, values))
        short = ",".join(v if isinstance(v, str) else json.dumps(v) for v in values)
        return short if _parsed(short) == values else json.dumps(values)

    return {name: text(values) for name, values in space.items()}


def holds(space: Space, values: Mapping[str, Any]) -> bool:
    """Tell whether the `values`, which may lack some names, are a point of the space."""

    def is_among(value: Any, axis: Values) -> bool:
        if isinstance(axis, list):
            return value in axis
        return type(value) in (int, float) and axis[0] <= value <= axis[1]

    return all(name in values and is_among(values[name], axis) for name, axis in space.items())


def proposals(
    space: Space, n_trials: int, seed: int, first: Mapping[str, Any] | None = None
) -> list[dict[str, Any]]:
    """Return different settings for `n_trials`, or fewer if the space has no more.

    No proposal needs a result, so trials run in any order; and a larger budget only adds some.
    """
    sizes = (len(axis) if isinstance(axis, list) else math.inf for axis in space.values())
    wanted = min(n_trials, math.prod(sizes) + (first is not None and not holds(space, first)))
    draws = islice(_draws(space, seed), DRAWS_A_TRIAL * n_trials)
    found: list[dict[str, Any]] = []
    for values in chain([] if first is None else [dict(first)], draws):
        if values not in found:
            found.append(values)
        if len(found) == wanted:
            break
    return found


def _draws(space: Space, seed: int) -> Iterator[dict[str, Any]]:
    random = np.random.RandomState(seed)  # its stream is frozen, so a seed's trials never change
    while True:
        drawn = {name: _draw(space[name], random) for name in sorted(space)}
        yield {name: drawn[name] for name in space}


def _draw(values: Values, random: np.random.RandomState) -> Any:
    if isinstance(values, list):
        return values[random.uniform(size=len(values)).argmax()]
    low, high = values
    is_whole = isinstance(low, int) and isinstance(high, int)
    ends = (low - 0.5, high + 0.5) if is_whole else values
    if low > 0 and high >= 10 * low:
        drawn = math.exp(random.uniform(math.log(ends[0]), math.log(ends[1])))
    else:
        drawn = random.uniform(*ends)
    # Short enough to print in a paper, and the same on every machine.
    return min(max(round(drawn) if is_whole else float(f"{drawn:.{DIGITS}g}"), low), high)


@dataclass(frozen=True)
class SearchSpec:
    """What a tuned cell searches."""

    method: str
    settings: Card
    """The untuned settings."""
    arguments: Mapping[str, Any]
    """The names that go to a user's model, with their defaults."""
    space: Space
    is_given: bool
    """Whether the space is the user's."""
    n_trials: int
    for_matching: "SearchSpec | None" = None
    """What replaces it where embeddings are matched."""

    def candidates(self, seed: int) -> list[tuple[dict[str, Any], Card]]:
        """Return each trial's values and settings. The untuned come first, and so win a tie."""
        untuned = _untuned(self.settings, self.arguments)
        has_first = not self.is_given or holds(self.space, untuned)
        first = {name: untuned[name] for name in self.space} if has_first else None
        found = proposals(self.space, self.n_trials, seed, first)
        return [(values, self.settings_with(values)) for values in found]

    def settings_with(self, values: Mapping[str, Any]) -> Card:
        old = self.settings
        changes = {name: value for name, value in values.items() if name not in self.arguments}
        if arguments := {name: value for name, value in values.items() if name in self.arguments}:
            changes["arguments"] = (old.model_dump()["arguments"] or {}) | arguments
        try:
            new = type(old).checked(old.model_dump() | changes, self.method)
        except InputError as error:
            space = " ".join(f"{name}={text}" for name, text in as_text(self.space).items())
            raise InputError(f"{error} Change its search space, which is {space}.") from None
        if isinstance(new, UserCard) and isinstance(old, UserCard):
            return new.holding(old.model)
        return new


def search_of(
    method: str,
    settings: Card,
    arguments: Mapping[str, Any],
    given: Space,
    fixed: Collection[str],
    n_trials: int,
) -> SearchSpec:
    """Search the user's space if it concerns the method, or else the card's less the `fixed`."""
    if both := [name for name in given if name in fixed]:
        raise InputError(f"{both[0]} of {method} is both set and searched. Leave one out.")
    left_out, untuned = {*fixed, *settings.idle_settings()}, _untuned(settings, arguments)

    def search(whole: Space) -> SearchSpec | None:
        space = {
            n: _like(untuned.get(n), v) for n, v in whole.items() if given or n not in left_out
        }
        found = SearchSpec(method, settings, arguments, space, bool(given), n_trials)
        lowest = {name: values[0] for name, values in space.items()}
        for name, values in space.items():
            for value in values:
                found.settings_with(lowest | {name: value})
        return found if space else None

    for_matching = None if given else search(settings.embedding_space)
    if found := search(given or settings.search_space) or for_matching:
        return replace(found, for_matching=for_matching)
    offered = [*arguments, *(n for n in type(settings).model_fields if n not in left_out)]
    raise InputError(
        f"{method} has nothing to search. Give it a space (--space, or space=) with some "
        f"of: {', '.join(name for name in offered if name != 'arguments')}."
    )


def _untuned(settings: Card, arguments: Mapping[str, Any]) -> dict[str, Any]:
    return settings.model_dump(mode="json") | dict(arguments)


def _like(untuned: Any, values: Values) -> Values:
    """Return a range such as (1, 100) in floats, if the untuned value is one."""
    if isinstance(values, tuple) and isinstance(untuned, float):
        return float(values[0]), float(values[1])
    return values


def checked_arguments(model: UserModel, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments as the model gets them, less those that it has anyway."""
    found = {}
    for name, value in sorted(given.items()):
        default = model.defaults[name]
        is_typed = isinstance(value, str) and not isinstance(default, str)
        try:
            stated = plain(typed(value) if is_typed else value)
        except ValueError:
            raise InputError(
                f"The argument {name} of {model.name} cannot be {value!r:.80}. Give a number, "
                f"text, a truth value, None or a list; or fix it with functools.partial."
            ) from None
        if type(stated) is not type(default) or stated != default:
            found[name] = stated
    return found
