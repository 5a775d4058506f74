"""python -m trcrpdb."""

from .shell.command import run

run()
