"""The command that shows how a file is read."""

from typer import Typer

commands = Typer()
