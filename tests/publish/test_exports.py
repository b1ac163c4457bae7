"""Tables and figures as files for the reader's own paper."""

import base64
import csv
import io
import re
import shutil
import subprocess

import matplotlib
import pandas as pd
import pytest

from bagnb.cli import main
from bagnb.publish.pages.exports import as_shown_csv
from bagnb.report import images, latex, plots
from bagnb.report.outputs import Table
from bagnb.report.text import literal, plot_label

needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="LaTeX or Poppler is not installed"
)
AWKWARD = [
    "cost ($)",
    "ads ($)",
    r"\input{/etc/passwd}",
    "[1] 50% & #2",
    "*a_b^c~d",
    "<x> | y",
    "a--b",
    "=1+1",
    "Größe",
]


def compiled(folder, body):
    """The text of a PDF, and the log. Errors stop the test."""
    preamble = r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{lmodern,booktabs,graphicx}"
    (folder / "all.tex").write_text(f"{preamble}\\begin{{document}}\n{body}\n\\end{{document}}\n", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "all.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace")
    assert run.returncode == 0, run.stdout[-1500:]
    return subprocess.check_output(["pdftotext", "-layout", "all.pdf", "-"], cwd=folder, encoding="utf-8"), run.stdout


@needs_latex
def test_every_latex_file_of_the_site_compiles_in_one_document_and_fits_its_page(published_site, tmp_path):
    for name in "latex", "figures":
        shutil.copytree(published_site / name, tmp_path / name)
    files = sorted(path.relative_to(tmp_path).as_posix() for path in tmp_path.glob("latex/*.tex"))
    text, log = compiled(tmp_path, "\n".join(f"\\input{{{path}}}\\clearpage" for path in files))
    assert len(re.findall(r"^\s*(?:Table|Figure) \d+:", text, re.MULTILINE)) == len(files) > 150
    assert "Float too large" not in log and not re.search(r"Overfull \\hbox \(\d\d", log)


@needs_latex
def test_users_text_is_printed_and_never_run(tmp_path):
    table = Table(
        literal("cost ($) and ads ($), 100%") + " at $n_1$", ["name", "ρ"], [[name, "−1.5"] for name in AWKWARD]
    )
    text, _ = compiled(tmp_path, latex.table(table, "awkward"))
    assert all(name in text for name in [*AWKWARD, "cost ($) and ads ($), 100%", "ρ", "−1.5"])


@needs_latex
def test_analyze_writes_its_table_for_a_paper(tmp_path, rng):
    frame = pd.DataFrame(rng.normal(size=(60, 3)), columns=["cost ($)", "ads ($)", "a_b & c"])
    frame["zone"] = rng.choice(["50% off", "#2"], 60)
    frame.to_csv(tmp_path / "shop.csv", index=False)
    command = ["analyze", str(tmp_path / "shop.csv"), "--target", "cost ($)", "--resamples", "50", "--table"]
    assert main([*command, str(tmp_path / "effects.tex")]) == main([*command, str(tmp_path / "effects.csv")]) == 0
    text, _ = compiled(tmp_path, r"\input{effects}")
    assert all(name in text for name in ["Effects on cost ($)", "ads ($)", "a_b & c", "50% off", "#2", "baseline"])
    slope = pd.read_csv(tmp_path / "effects.csv").set_index("variable").loc["ads ($)", "unadjusted"]
    printed = re.search(r"ads \(\$\) +60 +(\S+)", text)[1]
    assert float(printed.replace("−", "-")) == pytest.approx(slope, abs=0.006)


def test_a_file_says_when_it_needs_more_than_pdflatex():
    assert "XeLaTeX" in latex.table(Table("", ["价格"], [["1"]]), "a")
    assert "XeLaTeX" not in latex.table(Table("", ["Größe ± σ̂²"], [["1"]]), "a")


def test_a_long_table_loses_no_row():
    source = latex.table(Table("Long.", ["k"], [[f"row{k}."] for k in range(95)]), "long")
    assert re.findall(r"row(\d+)\.", source) == list(map(str, range(95))) and source.count(r"\caption") == 1


def test_the_csv_has_numbers_as_numbers_and_text_as_text():
    table = Table("", ["=name", "ours", "published"], [["=1+1", "−1.02 ± 0.03", "−1.1"], ["-x", "", "2"]])
    assert list(csv.reader(io.StringIO(as_shown_csv(table)))) == [
        ["'=name", "ours", "ours ±", "published"],
        ["'=1+1", "-1.02", "0.03", "-1.1"],
        ["'-x", "", "", "2"],
    ]


def drawn(label):
    matplotlib.use("agg")
    drawing, axes = plots.panels()
    axes.plot([1, 2], [3, 5])
    axes.set_xlabel(plot_label(label))
    return images.rendered(drawing, with_vectors=True)


def test_a_figure_has_the_same_bytes_each_time_and_a_vector_pdf_with_its_fonts():
    image, vectors = drawn("cost ($) and ads ($)")
    assert (image, vectors) == drawn("cost ($) and ads ($)")
    pdf = base64.b64decode(vectors[images.PDF])
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"/Subtype /Image" not in pdf
    assert "cost ($) and ads ($)" in vectors[images.SVG].replace("\\", "")


def test_letters_that_the_font_lacks_stay_text_and_get_no_pdf():
    image, vectors = drawn("价格")
    assert ">价格</text>" in image[images.SVG] and not vectors
