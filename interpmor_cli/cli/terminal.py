"""Progress, warnings and errors, all on standard error: live on a terminal, plain lines in a log."""

import logging
import shutil
import sys
import textwrap
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

import click

from interpmor_cli.errors import ExitCode, InterpmorError

INTERRUPTED = 130


class _Relay(logging.Handler):
    def __init__(self, show: Callable[[str], object], level: int) -> None:
        super().__init__(level)
        self._show = show

    def emit(self, record: logging.LogRecord) -> None:
        self._show(record.getMessage())


@contextmanager
def progress(name: str, quiet: bool) -> Iterator[None]:
    """Show what the layers below log while the block runs."""
    started = time.perf_counter()

    def line(message: str) -> str:
        return printable(f"[{time.perf_counter() - started:6.1f} s] {name}: {message}")

    with ExitStack() as stack:
        if not quiet:
            if sys.stderr.isatty():
                from rich.console import Console
                from rich.text import Text

                status = stack.enter_context(Console(stderr=True).status(Text(line("Loading the model"))))
                handler = _Relay(lambda message: status.update(Text(line(message))), logging.DEBUG)
            else:
                handler = _Relay(lambda message: click.echo(line(message), err=True), logging.INFO)
            logger = logging.getLogger("interpmor_cli")
            logger.setLevel(logging.DEBUG)
            logger.addHandler(handler)
            stack.callback(logger.removeHandler, handler)
        yield


def printable(text: str) -> str:
    """The text without control characters, so that a file's content cannot drive the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in text)


def say(text: str) -> None:
    click.echo(printable(text))


def show_rows(title: str, rows: list[tuple[str, str]], colour: str = "blue") -> None:
    if not sys.stdout.isatty():
        width = max((len(label) for label, _ in rows), default=0)
        click.echo(printable("\n".join([title, *(f"  {label:{width}}  {text}" for label, text in rows)])))
        return
    from rich.console import Console
    from rich.panel import Panel
    from rich.table import Table
    from rich.text import Text

    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", no_wrap=True)
    table.add_column(overflow="fold")
    for label, text in rows:
        table.add_row(Text(printable(label)), Text(printable(text)))
    Console().print(Panel(table, title=Text(printable(title)), title_align="left", border_style=colour, expand=False))


def announce(label: str, colour: str, message: str) -> None:
    """One line in a log, so that it can be searched; wrapped at words on a terminal."""
    text = f"{label}: {printable(message)}"
    if sys.stderr.isatty():
        width = shutil.get_terminal_size().columns
        text = "\n".join(
            textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False) for line in text.splitlines()
        )
    click.echo(click.style(f"{label}:", fg=colour, bold=True) + text[len(label) + 1 :], err=True)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        announce("Warning", "yellow", message)


def complain(message: str) -> None:
    announce("Error", "red", message)


def guarded(action: Callable[[], ExitCode | None]) -> ExitCode:
    """Run the action, and turn any failure into its message and exit code."""
    try:
        from numpy.linalg import LinAlgError

        try:
            return action() or ExitCode.OK
        except LinAlgError as error:
            complain(
                f"The computation failed in dense algebra: {error}. Check the model's scaling, or lower the order."
            )
            return ExitCode.FAILED
    except InterpmorError as error:
        complain(str(error))
        return error.exit_code
    except MemoryError:
        complain("The job does not fit in memory. Lower `solver.cache_gb` or `solver.surrogate_limit`.")
        return ExitCode.FAILED
    except KeyboardInterrupt:
        complain("Interrupted. No file is left half written.")
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        raise  # click ends quietly when the reader of its output has gone
    except Exception:
        traceback.print_exc()
        complain("This is a defect in interpmor. Please report it, with the lines above.")
        return ExitCode.DEFECT
