import sys
from importlib import import_module
from pathlib import Path

name, folder = sys.argv[1:]
import_module(f"tests.tiny.{name}").write(Path(folder))
