"""The `bagnb` command.

Exit status: 0 done; 1 a chapter failed, or builds differ; 2 bad arguments or input; 130, 141 or 143 interrupted.
"""

import argparse
import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, TextIO

from bagnb import __version__
from bagnb._files import refuse_to_overwrite, write_atomically

_CHAPTER = "such as 05_ncaa, 05 or ncaa; or the path of your own, FILE.py"


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    atexit.register(gc.freeze)  # a last search for garbage among the libraries' objects would delay the exit
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack a column name's letters
    try:
        with _without_module("rfc3987_syntax"), warnings.catch_warnings():
            if sys.warnoptions:  # PYTHONWARNINGS=error would turn a library's notice into a failure
                warnings.resetwarnings()
                for category in DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning:
                    warnings.simplefilter("ignore", category)
            return int(options.run(options))
    except BrokenPipeError:  # the reader, such as `head`, left before the command had finished
        _discard(sys.stdout)
        _discard(sys.stderr)
        return 141
    except (ValueError, OSError, MemoryError) as error:
        print(f"bagnb: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as interrupt:
        print(f"\nbagnb: interrupted. {options.kept}".rstrip(), file=sys.stderr)
        return int(getattr(interrupt, "status", 130))


@contextmanager
def _without_module(name: str) -> Iterator[None]:
    """jsonschema, which reads notebooks, takes seconds to import this optional checker of web addresses."""
    hidden = sys.modules.setdefault(name, None) is None  # type: ignore[arg-type]
    try:
        yield
    finally:
        if hidden:
            sys.modules.pop(name, None)


def _discard(stream: TextIO) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _print(text: str, stream: TextIO, end: str = "\n") -> None:
    """For a command that has files to write, and must go on if its reader has left."""
    try:
        print(text, file=stream, end=end, flush=True)
    except BrokenPipeError:
        _discard(stream)


def _build(options: argparse.Namespace) -> int:
    from bagnb.publish.build import build  # Jupyter loads only for the commands that need it
    from bagnb.publish.running.execute import ChapterError

    try:
        page = build(options.chapters, options.profile, options.parameter, options.out, *_how_to_run(options))
    except ChapterError as error:
        print(f"bagnb: {error}", file=sys.stderr)
        return 1
    if not options.dry_run:
        print(page)
    return 0


def _diff(options: argparse.Namespace) -> int:
    from bagnb.publish.compare import diff

    return 0 if diff(options.first, options.second, options.chapters, options.all) else 1


def _verify(options: argparse.Namespace) -> int:
    from bagnb.publish.verify import verify

    passed = verify(options.folder, options.chapters, options.jobs, options.scheduler, options.dry_run, options.all)
    return 0 if passed else 1


def _sweep(options: argparse.Namespace) -> int:
    from bagnb.publish.sweep import sweep

    whole = sweep(options.chapter, options.vary, options.profile, options.parameter, options.out, *_how_to_run(options))
    if not options.dry_run:
        print(options.out / "index.html")
    return 0 if whole else 1


def _new(options: argparse.Namespace) -> int:
    from bagnb.publish.new import new

    print(new(options.file, options.original))
    return 0


def _how_to_run(options: argparse.Namespace) -> tuple[int | None, str | None, bool, bool]:
    return options.jobs, options.scheduler, options.force, options.dry_run


def _analyze(options: argparse.Namespace) -> int:
    _check_output("--report", options.report, (".html", ".htm"), options.file, options.predict or "")
    _check_output("--table", options.table, (".csv", ".tex"), options.file, options.predict or "")
    if not options.report:
        _print_analysis(options)
        return 0
    from bagnb.publish.analysis_report import report_writer

    with report_writer(options.report) as write:
        analysis = _print_analysis(options)
        from bagnb.publish.running.execute import ChapterError

        try:
            write(analysis)
        except ChapterError as error:
            print(f"bagnb: {error}", file=sys.stderr)
            return 1
    _print(f"Wrote {options.report}", sys.stderr)
    return 0


def _print_analysis(options: argparse.Namespace) -> Any:
    from bagnb.analysis import output
    from bagnb.analysis.request import Request
    from bagnb.analysis.workflow import analyze
    from bagnb.reader.roles import TWO_WAY_CLUSTERS

    if len(set(options.cluster or [])) > 1:
        raise ValueError(TWO_WAY_CLUSTERS)
    options.cluster = options.cluster and options.cluster[0]
    given = {field.name: getattr(options, field.name) for field in fields(Request)}
    request = Request(**{name: value for name, value in given.items() if value is not None})
    analysis = analyze(request)
    _print(output.as_json(analysis) if options.json else output.as_text(analysis, options.all), sys.stdout)
    if options.json:  # standard output holds the one object and nothing else
        _print(output.remarks(analysis), sys.stderr, end="")
    if options.table:
        from bagnb.report.paper_files import as_csv_file, as_latex_file

        is_latex = options.table.suffix.lower() == ".tex"
        write_atomically(options.table, as_latex_file(analysis) if is_latex else as_csv_file(analysis))
        _print(f"Wrote {options.table}", sys.stderr)
    return analysis


def _check_output(option: str, path: Path | None, suffixes: tuple[str, ...], *inputs: str) -> None:
    if path is not None:
        refuse_to_overwrite([path], inputs)
        if path.suffix.lower() not in suffixes or path.is_dir():
            raise ValueError(f"{option} takes the name of a file that ends in {' or '.join(suffixes)}, not {path}.")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise ValueError(f"{option} cannot write {path}, because {folder} is not a writable folder.")


def _name(text: str) -> str:
    """A column name, whose UTF-8 bytes arrive undecoded under an ASCII locale."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def _jobs(text: str) -> int:
    if not text.removeprefix("-").isdigit() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"give a number of workers, or -1 for every core, not {text!r}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "bagnb", description="Honest error bars for bagged regression after variable selection.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"bagnb {__version__}")
    parser.set_defaults(kept="")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, run, add_arguments, words in [
        ("build", _build, _build_arguments, "run the chapters that are out of date, and write HTML reports"),
        ("verify", _verify, _verify_arguments, "build a folder's chapters again, and compare the results"),
        ("diff", _diff, _diff_arguments, "say what differs between two builds"),
        ("sweep", _sweep, _sweep_arguments, "build one chapter over a grid of parameters"),
        ("new", _new, _new_arguments, "start a chapter of your own"),
        ("analyze", _analyze, _analyze_arguments, "fit your own data, with honest error bars"),
    ]:
        command = commands.add_parser(
            name, help=words, description=f"{words[0].upper()}{words[1:]}.", allow_abbrev=False
        )
        command.set_defaults(run=run)
        add_arguments(command)
    return parser


def _build_arguments(command: argparse.ArgumentParser) -> None:
    command.set_defaults(kept="Finished chapters and simulations are kept.")
    command.add_argument("chapters", nargs="*", metavar="CHAPTER", help=f"{_CHAPTER} (default: all)")
    command.add_argument("--out", type=Path, metavar="DIR", help="where to write (default: reports/<profile>)")
    _parameter_arguments(command)
    _worker_arguments(command)


def _sweep_arguments(command: argparse.ArgumentParser) -> None:
    command.set_defaults(kept="Finished points are kept, and the same command goes on from there.")
    add = command.add_argument
    add("chapter", metavar="CHAPTER", help=_CHAPTER)
    add("--vary", action="append", required=True, metavar="NAME=A,B", help="a parameter's values; repeat for a grid")
    add("--out", type=Path, required=True, metavar="DIR", help="where to write")
    _parameter_arguments(command)
    _worker_arguments(command)


def _new_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", type=Path, metavar="FILE.py", help="where to write a small chapter that runs a study")
    add("--from", dest="original", metavar="CHAPTER", help="write a copy of this chapter instead, such as 05")


def _verify_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("folder", type=Path, metavar="FOLDER", help="a build, such as reports/thesis")
    _comparison_arguments(command)
    _worker_arguments(command)


def _diff_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("first", type=Path, metavar="FOLDER", help="a build")
    command.add_argument("second", type=Path, metavar="FOLDER", help="another build")
    _comparison_arguments(command)


def _parameter_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--profile", default="quick", help="smoke, quick (default), thesis, or a YAML file")
    add("-p", "--parameter", action="append", default=[], metavar="NAME=VALUE", help="set a notebook parameter")
    add("--force", action="store_true", help="also run what is up to date")


def _worker_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--jobs", type=_jobs, metavar="N", help="workers for simulations (default: every core)")
    add("--scheduler", metavar="ADDRESS", help="send simulations to this Dask scheduler")
    add("--dry-run", action="store_true", help="say what would run, and run nothing")


def _comparison_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("chapters", nargs="*", metavar="CHAPTER", help=f"{_CHAPTER} (default: all)")
    command.add_argument("--all", action="store_true", help="list every difference, rounding included")


def _analyze_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    columns: dict[str, Any] = {"action": "append", "type": _name, "metavar": "COLUMN"}
    column: dict[str, Any] = {"type": _name, "metavar": "COLUMN"}
    add("file", metavar="FILE", help="text, a workbook, Parquet, Stata, SPSS or SAS; it may be packed")
    add("--target", help="the response; repeat it for several", **columns)
    add("--formula", type=_name, help='in place of --target, such as "log(price) ~ area * zone + bs(age, df=4)"')
    add("--family", help="gaussian, binomial (the default for a yes/no target) or poisson")
    add("--predict", metavar="FILE", help="rows to predict at")
    add("--include", help="use only these predictors (repeat, or separate with commas)", **columns)
    add("--exclude", help="leave these columns out", **columns)
    add("--add", help="use these too, although they look like identifiers or the like", **columns)
    add("--keep", help="put these in every model", **columns)
    add("--categorical", help="treat these columns as categories, even if they hold numbers", **columns)
    add("--missing-category", help="in these columns, 'missing' is a category and drops no row", **columns)
    add("--impute", action="store_true", help="fill missing predictors inside each resample, and drop no row for them")
    add("--event", type=_name, metavar="COLUMN[=VALUE]", help="the status of a censored time; fits a survival model")
    add("--baseline", action="append", type=_name, metavar="COLUMN=CATEGORY", help="(default: see the manual)")
    add("--cluster", help="rows that share its value belong together, as a patient's visits do", **columns)
    add("--weights", help="a weight for each row", **column)
    add("--frequency", help="how many observations each row stands for", **column)
    add("--trials", help="of which the target counts the events; implies --family binomial", **column)
    add("--exposure", help="the time or population behind each count; implies --family poisson", **column)
    add(
        "--selector",
        help="ffsr (default for one target), step, step-bic, step-both, step-both-bic, step-forward, "
        "step-forward-bic, alasso, lasso, cp, aic, bic, pillai or full",
    )
    add(
        "--no-design-effect",
        dest="design_effect",
        action="store_false",
        help="select by the textbook's rule, with no allowance for weights, clusters or overdispersion",
    )
    add("--combine", help="mean (default) averages the fits; stein moves from the full model as far as that helps")
    add("--method", help="the variance method (default: blend); also vod, vod_wild, ij_corrected, bab, ...")
    add("--interval", help="for coefficients: uniform (default; holds at any effect size), bias_aware or smoothed")
    add("--resamples", dest="n_resamples", type=int, metavar="B", help="resamples to bag (default: 1000)")
    add("--level", type=float, help="of the confidence intervals (default: 0.95)")
    add("--seed", type=int, metavar="S", help="fixes every result (default: 0)")
    add("--sheet", type=_name, metavar="NAME", help="the worksheet of FILE (default: the one that has the target)")
    add("--predict-sheet", type=_name, metavar="NAME", help="the worksheet of the --predict file")
    add("--encoding", help="of text files, such as cp1251 (default: detected)")
    add("--decimal", choices=[".", ","], metavar="MARK", help=". or , for numbers like 1,234 that could have either")
    add("--report", type=Path, metavar="FILE.html", help="also write an HTML report")
    add("--table", type=Path, metavar="FILE", help="also write a table for a paper, as .csv or .tex")
    add("--all", action="store_true", help="print every coefficient, however many there are")
    add("--json", action="store_true", help="print one JSON object, for scripts")
