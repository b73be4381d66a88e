"""The arguments and flags that several commands share."""

from pathlib import Path

import click

PATH = click.Path(path_type=Path, readable=False)

allow_code = click.option("--allow-code", is_flag=True, help="Let a job run the Python function that is its model.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
output = click.option("-o", "--output", type=PATH, metavar="DIR", help="The folder for the results.")
settings = click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Change a job key; nested keys are dotted."
)
threads = click.option(
    "--threads",
    type=click.IntRange(min=1),
    metavar="N",
    help="Default: all the cores that the process may use.",
)
quiet = click.option("-q", "--quiet", is_flag=True, help="Print warnings and errors only.")
