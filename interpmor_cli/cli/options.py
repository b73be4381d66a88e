"""The arguments and flags that several commands share."""

from pathlib import Path

import click

PATH = click.Path(path_type=Path, readable=False)

allow_code = click.option("--allow-code", is_flag=True, help="Let a job run the Python function that is its model.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
