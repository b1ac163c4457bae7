"""Comparing builds: rounding is let through, and any other change is named."""

import shutil
from pathlib import Path

import pytest

from bagnb._files import checksum
from bagnb.cli import main
from bagnb.publish.records.differences import in_table, in_text, read_rows

FORMAT_1 = Path(__file__).parent.parent / "stored" / "build_format_1"


@pytest.mark.parametrize(
    ("before", "after", "kind"),
    [
        ("2.58419", "2.5842", "rounding"),
        ("0", "-3.55e-15", "rounding"),
        ("0.0", "−0.0", "rounding"),
        ("2.58419", "2.58429", "changed"),
        ("2.58", "2.59", "changed"),
        ("1e-07", "2e-07", "changed"),
        ("1000000", "1000001", "changed"),
        ("0.5", "−0.5", "changed"),
        ("0.5", "", "changed"),
        ("Yes, by 2.", "No, by 2.", "changed"),
    ],
)
def test_rounding_is_told_from_a_real_change(before, after, kind):
    assert [each.kind for each in in_text("here", before, after)] == [kind]


def test_rows_are_matched_by_label_and_a_gap_is_in_errors_of_the_difference():
    before = read_rows("method,x,x_mcse\na,1.0,0.03\nb,2.0,0.03\n")
    after = read_rows("method,x,x_mcse,y\nc,0.5,0.04,1\na,1.0,0.03,1\nb,2.1,0.04,1\n")
    found = {each.place: each for each in in_table("t", before, after)}
    assert list(found) == ["t, column y", "t, row [c]", "t, row [b], x", "t, row [b], x_mcse"]
    assert found["t, row [b], x"].errors == pytest.approx(2)


def test_diff_names_the_verdict_the_answer_and_the_table(built, capsys):
    assert main(["build", "01", "-p", "size=4", "-p", "rate=0.091", "--out", "other"]) == 0
    capsys.readouterr()
    assert main(["diff", str(built), "other", "--all"]) == 1
    printed = capsys.readouterr().out
    for words in [
        "Other parameters: size 3 → 4",
        "row [the size], verdict: agrees → differs",
        "“The inverse is 0.33.”: 0.33 → 0.25",
        "errors_first.csv, row [a], error: 0.000333333 → 0.0303333 (2.1 Monte Carlo errors)",
        f"02_second: only in {built}",
    ]:
        assert words in printed


def test_verify_passes_on_a_fresh_build_and_says_first_what_to_expect(built, capsys):
    assert main(["verify", str(built)]) == 0
    first, second, *_, last = capsys.readouterr().out.splitlines()
    assert "should take about" in first and second == "The code, data and versions are as recorded."
    assert last == "Verified: 01_first and 02_second."


ALTERATIONS = [
    ("tables/errors_first.csv", "0.666667", "0.666668", "row [b], error: 0.666668 → 0.666667"),
    ("01_first.html", ">0.667<", ">0.617<", "0.617 → 0.667"),
    ("01_first.html", ">agrees<", ">differs<", "differs"),
    ("chapters/01_first.json", "is 0.33", "is 0.34", "0.34 → 0.33"),
    ("scorecard.csv", "3.000", "3.001", "3.001 → 3.000"),
    ("index.html", "is 0.33", "is 0.43", "0.43 → 0.33"),
    ("index.html", "is 0.33", "is about 20", "about 20"),
]


@pytest.mark.parametrize(("file", "old", "new", "named"), ALTERATIONS)
def test_diff_names_an_altered_result_wherever_it_is_stored(built, edit, file, old, new, named, capsys):
    shutil.copytree(built, "copy")
    assert main(["diff", str(built), "copy"]) == 0
    edit(built / file, old, new)
    assert main(["diff", str(built), "copy"]) == 1
    assert named in capsys.readouterr().out


def test_verify_names_an_altered_number(built, edit, capsys):
    file, old, new, named = ALTERATIONS[0]
    edit(built / file, old, new)
    assert main(["verify", str(built), "01"]) == 1
    assert named in capsys.readouterr().out


def test_verify_finds_a_change_of_code_and_goes_on_after_a_failure(built, project, edit, capsys):
    edit(project / "notebooks" / "01_first.py", "2 / 3", "3 / 4")
    edit(project / "notebooks" / "02_second.py", "2 / 3", "2 / 0")
    assert main(["verify", str(built)]) == 1
    printed = capsys.readouterr().out
    assert printed.index("Other code than recorded") < printed.index("0.666667 → 0.75")
    assert "02_second: not verified" in printed and "ZeroDivisionError" in printed


def test_verify_ignores_the_simulation_cache(project, edit, monkeypatch, tmp_path):
    monkeypatch.setenv("BAGNB_CACHE", str(tmp_path / "cache"))
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache" / "stale").touch()
    looks = "from bagnb._files import cache_folder\nsize += (cache_folder() / 'stale').exists()\nimport sys"
    edit(project / "notebooks" / "01_first.py", "import sys", looks)
    assert main(["build", "01"]) == 0
    assert main(["verify", "reports/quick"]) == 1


@pytest.mark.parametrize("command", [["verify", "notebooks"], ["diff", "notebooks", "params"]])
def test_a_folder_that_is_not_a_build(project, command, capsys):
    assert main(command) == 2
    assert "notebooks is not a build" in capsys.readouterr().err


def test_a_released_build_is_verified_and_can_be_added_to(project, edit, capsys):
    shutil.copytree(FORMAT_1, "old")
    assert main(["verify", "old"]) == 0
    assert "not recorded by the release" in capsys.readouterr().out
    assert main(["build", "02", "--out", "old"]) == 0
    assert (project / "old" / "index.html").read_text(encoding="utf-8").count("The inverse is") == 2
    edit(project / "old" / "tables" / "errors_first.csv", "0.666667", "0.66")
    assert main(["verify", "old", "01"]) == 1


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("01_first.html", "inverse is 0.33", "inverse: 9.33", "9.33"),
        ("01_first.html", '<td>b</td><td class="n">3', '<td>B</td><td class="n">7', "7"),
        ("tables/errors_first.csv", "b,3,0.666667,0.01\n", "", "row [b]: absent → present"),
        ("index.html", "is 0.33", "is about 20", "other words"),
    ],
)
def test_a_released_build_has_no_checksums_but_an_altered_result_is_found(project, edit, file, old, new, named, capsys):
    for copy in "altered", "intact":
        shutil.copytree(FORMAT_1, copy)
    edit(project / "altered" / file, old, new)
    assert main(["diff", "altered", "intact"]) == 1
    assert named in capsys.readouterr().out


@pytest.mark.parametrize("file", ["tables/errors_first.csv", "01_first.html", "scorecard.csv"])
def test_a_deleted_file_is_named(built, file, capsys):
    (built / file).unlink()
    assert main(["diff", str(built), str(built)]) == 1
    assert Path(file).name in capsys.readouterr().out


def each_edit(folder):
    """Makes each edit to each file in turn, and takes it back."""
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        content = path.read_bytes()
        middle = len(content) // 2
        other_letter = b"7" if content[middle : middle + 1] != b"7" else b"8"
        for edited in content + b" ", content[:middle] + other_letter + content[middle + 1 :], b"", None:
            path.unlink() if edited is None else path.write_bytes(edited)
            yield path, edited
            path.write_bytes(content)


def test_diff_fails_on_any_edit_to_any_file(built):
    shutil.copytree(built, "intact")
    edited = {path for path, _ in each_edit(built)}
    assert len(edited) == 16
    assert [edit for edit in each_edit(built) if main(["diff", str(built), "intact"]) == 0] == []
    assert [edit for edit in each_edit(built) if main(["diff", str(built), str(built)]) == 0] == []
    assert main(["diff", str(built), "intact"]) == 0


def test_beside_its_copy_any_edit_to_a_released_build_shows(project):
    for copy in "altered", "intact":
        shutil.copytree(FORMAT_1.with_name("build_format_2"), copy)
    unseen = {path.name for path, _ in each_edit(Path("altered")) if main(["diff", "altered", "intact"]) == 0}
    assert unseen == {"run_times.json"}  # which differs between any two builds


@pytest.mark.parametrize("release", ["build_format_1", "build_format_2"])
@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("scorecard.csv", ",verdict,", ",other,"),
        ("01_first.html", "</nav>", "<p>The SE is 99.9</p></nav>"),
        ("01_first.html", 'href="index.html"', 'href="elsewhere.html"'),
        ("index.html", 'href="01_first.html', 'href="elsewhere.html'),
        ("index.html", "</main>", '<img src=""></main>'),
    ],
)
def test_a_released_build_is_held_to_its_own_records(project, edit, release, file, old, new):
    shutil.copytree(FORMAT_1.with_name(release), "old")
    assert main(["diff", "old", "old"]) == 0
    edit(Path("old", file), old, new)
    assert main(["diff", "old", "old"]) == 1


def test_a_number_is_found_even_if_the_manifest_was_made_to_agree(built, edit, capsys):
    before = checksum((built / "01_first.html").read_bytes())
    edit(built / "01_first.html", ">0.667<", ">0.617<")
    edit(built / "bagnb-files.json", before, checksum((built / "01_first.html").read_bytes()))
    assert main(["diff", str(built), str(built)]) == 1
    assert "0.617 → 0.667" in capsys.readouterr().out


def test_other_files_and_other_line_endings_are_no_difference(built):
    for folder in built, Path(shutil.copytree(FORMAT_1.with_name("build_format_2"), "old")):
        for path in [path for path in folder.rglob("*") if path.is_file()]:
            path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
            path.with_name(f"._{path.name}").write_bytes(bytes([0, 5, 22, 7]))
        (folder / "chapters" / "notes.json").write_text("{}")
        assert main(["diff", str(folder), str(folder)]) == 0


def test_an_unclosed_quote_in_a_large_table_is_a_difference(built, capsys):
    with (built / "tables" / "errors_first.csv").open("a") as table:
        table.write('"c,3,1,1\n' + "d,3,1,1\n" * 30_000)
    assert main(["verify", str(built), "01"]) == 1
    assert len(capsys.readouterr().out) < 5000
