"""The `mdcdna` command. This is the one place that turns exceptions into messages and exit codes.

Command modules import numpy and numba inside their functions, so that `--help` answers at once.
"""

import atexit
import errno
import gc
import os
import signal
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import click

from mdcdna import __version__
from mdcdna.support.errors import MdcdnaError, SettingError
from mdcdna.support.interrupts import Terminated, interruptible

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_DISK_FULL = "Make room or choose another folder, then run the same command again."
_CUT_FILE = "Check that the inputs are whole copies. If a stage wrote it, run that stage again."
_NEXT_STEPS = {
    errno.ENOSPC: _DISK_FULL,
    errno.EDQUOT: _DISK_FULL,
    errno.EFBIG: _DISK_FULL,
    errno.ENOENT: "Check the path.",
    errno.EACCES: "Check its permissions and those of its folder.",
    errno.EROFS: "Choose a folder that can be written.",
    errno.EEXIST: "Move it away, or choose another folder.",
}


class LazyGroup(click.Group):
    """A group that imports a command's module only when the command is wanted."""

    def __init__(self, *args: Any, homes: dict[str, str], **options: Any) -> None:
        super().__init__(*args, **options)
        self._homes = homes

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*self._homes, *self.commands]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._homes:
            return super().get_command(ctx, cmd_name)
        module = import_module(f"mdcdna.cli.{self._homes[cmd_name]}")
        return getattr(module, cmd_name.replace("-", "_"))


_COMMANDS = (
    *("init", "plan", "primers", "encode", "order", "simulate"),
    *("decode", "inspect", "report", "stage"),
)
_STUDIES = {
    "paper": "study.paper",
    "real": "study.measure",
    "real-pool": "study.real_reads",
    "benchmark": "study.measure",
    "trimming": "study.real_reads",
    "calibrate-plan": "study.plan",
    "validate-plan": "study.plan",
    "density": "study.plan",
}


@click.group(
    cls=LazyGroup,
    homes={name: name for name in _COMMANDS},
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="mdcdna %(version)s")
def mdcdna() -> None:
    """Store files in synthetic DNA, and get them back from a sequencing run."""


@mdcdna.group("study", cls=LazyGroup, homes=_STUDIES)
def _study() -> None:
    """The paper's experiments, real reads and benchmarks."""


def _describe(error: OSError) -> str:
    if not error.errno:
        return str(error)
    place = f"{error.filename}: " if error.filename else ""
    return f"{place}{os.strerror(error.errno).lower()}.\n{_NEXT_STEPS.get(error.errno, '')}"


def _fail(message: str, code: int) -> int:
    click.echo("error: " + message.strip().replace("\n", "\n       "), err=True)
    return code


def _stopped(number: int) -> int:
    word = "interrupted" if number == signal.SIGINT else "terminated"
    return _fail(f"{word}. Run the same command again to finish.", 128 + number)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    from mdcdna.support.progress import show_progress

    for name in _BLAS_THREADS:
        os.environ.setdefault(name, "1")  # our own threads do the work; idle BLAS threads spin
    if arguments is None:
        # numba makes many objects and little garbage. Collecting it stops every thread.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    show_progress(True)
    try:
        with interruptible(_stopped):
            code = mdcdna.main(arguments, prog_name="mdcdna", standalone_mode=False)
        return code if isinstance(code, int) else 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except SettingError as error:
        return _fail(str(error), 2)
    except MdcdnaError as error:
        return _fail(str(error), 1)
    except OSError as error:
        return _fail(_describe(error), 1)
    except MemoryError:
        return _fail("out of memory.\nThe Snakemake workflow splits a large run into shards.", 1)
    except (click.Abort, KeyboardInterrupt) as stop:
        if isinstance(stop.__cause__, EOFError):  # click takes any for Ctrl-D at a prompt
            return _fail(f"a file ends too soon ({stop.__cause__}).\n{_CUT_FILE}", 1)
        return _stopped(signal.SIGINT)
    except Terminated:
        return _stopped(signal.SIGTERM)
    finally:
        show_progress(False)
