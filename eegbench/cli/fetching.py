"""The commands that get data ready ahead of a run."""

from typer import Typer

commands = Typer()
