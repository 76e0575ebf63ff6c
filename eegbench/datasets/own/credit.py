"""Whom a user's folder credits, from BIDS's dataset_description.json."""

import json
from pathlib import Path

from eegbench.console import say

DESCRIPTION = "dataset_description.json"
FIELDS = ("Authors", "HowToAcknowledge", "DatasetDOI", "License")
PLACEHOLDERS = ("[Unspecified", "n/a")


def credit_of(root: Path) -> str:
    path = root / DESCRIPTION
    if not path.is_file():
        return ""
    try:
        fields = dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        say(f"Note: {path} is not a JSON object, so reports will give no credit. Mend it.")
        return ""
    parts = [", ".join(_texts(fields.get(name))).rstrip(".") for name in FIELDS]
    return ". ".join(filter(None, parts))


def _texts(value: object) -> list[str]:
    texts = [str(item).strip() for item in (value if isinstance(value, list) else [value]) if item]
    return [text for text in texts if not text.startswith(PLACEHOLDERS)]
