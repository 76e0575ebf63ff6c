import json
from pathlib import Path

import pytest

import eegbench

TABLE = {"name": "t", "methods": ["band-power"], "datasets": ["synthetic"], "protocol": "other-day"}


def benchmark(n_tables=1, n_conditions=1, seeds=1, **more):
    conditions = [{"name": f"c{number}"} for number in range(n_conditions)]
    table = TABLE | {"conditions": conditions} | more
    tables = [table | {"name": f"t{number}"} for number in range(n_tables)]
    return json.dumps({"format": 1, "name": "own", "seeds": seeds, "tables": tables})


def doubling(first, then):
    return f"a0: &a0 {first}\n" + "".join(f"a{n + 1}: &a{n + 1} {then(n)}\n" for n in range(40))


WINDOWS = {"window": [1 + step / 100 for step in range(100)]}
REFUSED = {
    "20,241,225 seeds": benchmark(seeds=20241225),
    "1,100 columns": benchmark(n_conditions=11, sweep=WINDOWS),
    "21,000 cells": benchmark(21, 10, sweep=WINDOWS),
    "600,000 evaluations": benchmark(1, 6, 1000, sweep=WINDOWS),
    "evaluations (cells x seeds x folds": benchmark(1, 200, 1000, protocol="unseen-people"),
    "250,000 bytes": "#" * 250_001,
    "50,000 values": doubling("{k: 1}", lambda n: f"{{<<: [*a{n}, *a{n}]}}"),
    "2,000,000 characters": doubling("x" * 9999, lambda n: f"[*a{n}, *a{n}]"),
    "30 levels": "[" * 100 + "]" * 100,
    "levels of nesting": doubling("1", lambda n: f"[*a{n}]"),
    "nesting. Mend": "a: &a [*a]",
    "maximum nesting depth": "[" * 100_000,
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_benchmark_past_a_limit_is_refused(cli, message):
    Path("own.yaml").write_text(REFUSED[message])
    finished = cli("run", "own.yaml", "--profile", "paper")
    assert (finished.code, Path("runs").exists()) == (2, False)
    assert message in finished.err


@pytest.mark.parametrize("asked", [{"seed": range(10**30)}, {"people": 10**9}])
def test_evaluate_has_the_same_limits(cli, asked):
    with pytest.raises(eegbench.InputError, match="limit"):
        eegbench.evaluate("band-power", "synthetic", "other-day", **asked)
