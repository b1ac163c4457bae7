"""The `bagnb` command. Exit status: 0 done, 1 a chapter failed, 2 bad arguments or input."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        return int(options.run(options))
    except (ValueError, OSError) as error:
        print(f"bagnb: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("bagnb: interrupted. Finished simulations are in the cache.", file=sys.stderr)
        return 130


def _build(options: argparse.Namespace) -> int:
    from bagnb.report.build import build  # Jupyter loads only for the commands that need it
    from bagnb.report.execute import ChapterError

    try:
        print(build(options.chapters, options.profile, options.parameter, options.out, options.jobs, options.scheduler))
    except ChapterError as error:
        print(f"bagnb: {error}", file=sys.stderr)
        return 1
    return 0


def _jobs(text: str) -> int:
    if not text.removeprefix("-").isdigit() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"give a number of workers, or -1 for every core, not {text!r}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "bagnb", description="Honest error bars for bagged regression after variable selection.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"bagnb {version('bagnb')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    build = commands.add_parser("build", help="run the chapters and write HTML reports", allow_abbrev=False)
    build.set_defaults(run=_build)
    add = build.add_argument
    add("chapters", nargs="*", metavar="CHAPTER", help="such as 05_ncaa, 05 or ncaa (default: all)")
    add("--profile", default="quick", help="smoke, quick (default), thesis, or a YAML file")
    add("-p", "--parameter", action="append", default=[], metavar="NAME=VALUE", help="set a notebook parameter")
    add("--out", type=Path, metavar="DIR", help="where to write (default: reports/<profile>)")
    add("--jobs", type=_jobs, metavar="N", help="workers for simulations (default: every core)")
    add("--scheduler", metavar="ADDRESS", help="send simulations to this Dask scheduler")
    return parser
