"""What a result depends on."""

import ast
import hashlib
from importlib.metadata import version

import pytest

from bagnb import _fingerprint, _installed
from bagnb._fingerprint import fingerprint

FILES = {
    "study.py": '"""Words."""\nimport os, scipy.stats\nfrom tools import near\ndef f():\n    import late\n',
    "late.py": "LATE = 1\ntry:\n    import not_installed\nexcept ImportError:\n    pass\n",
    "tools/__init__.py": "PACKAGE = 1\n",
    "tools/near.py": "from .deep.far import FAR  # a comment\n",
    "tools/deep/far.py": "from .. import beside\nFAR = 1\n",
    "tools/beside.py": "BESIDE = 1\n",
    "tools/unused.py": "UNUSED = 1\n",
}


@pytest.fixture
def own(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize(
    ("file", "old", "new", "counts"),
    [
        ("study.py", "Words", "Other words", False),
        ("tools/near.py", "# a comment", "\n\n# another", False),
        ("tools/unused.py", "1", "22", False),
        *(
            (file, "= 1", "= 22", True)
            for file in ("late.py", "tools/__init__.py", "tools/deep/far.py", "tools/beside.py")
        ),
    ],
)
def test_imported_code_counts_and_nothing_else(own, file, old, new, counts):
    before = fingerprint(["study"], [str(own)])
    (own / file).write_text(FILES[file].replace(old, new))
    assert (fingerprint(["study"], [str(own)]).digest != before.digest) == counts
    assert not before.doubts


def test_the_versions_of_packages_and_of_what_they_require_count(own, monkeypatch):
    found = fingerprint(["study"], [str(own)])
    assert found.versions.keys() == {"Python", "scipy", "numpy", "not_installed"}
    assert (found.versions["numpy"], found.versions["not_installed"]) == (version("numpy"), "absent")
    described = _installed._described
    monkeypatch.setattr(_installed, "_described", lambda package: (described(package)[0], "0.1", []))
    assert fingerprint(["study"], [str(own)]).digest != found.digest


@pytest.mark.parametrize("text", ["import importlib\nimportlib.import_module(name)", "def broken(:"])
def test_code_that_cannot_be_followed_is_in_doubt(own, text):
    (own / "late.py").write_text(text)
    assert "late.py" in fingerprint(["study"], [str(own)]).doubts[0]


def test_a_simulation_depends_on_the_kernels_and_the_published_tables_but_not_on_pages():
    code = fingerprint(["bagnb.studies.duan", "bagnb.data.datasets"]).code
    assert "bagnb.library.kernels.sweep" in code and any(name.endswith(".csv") for name in code)
    assert not [name for name in code if name.startswith(("bagnb.report", "bagnb.publish", "bagnb.reader"))]


def test_the_digest_of_code_is_the_same_in_every_version_of_python():
    """Python 3.12 prints this f-string with other quotes than 3.11, and gives a function a further field."""
    outline = _fingerprint._outline(ast.parse("""def f(a):\n    return f"{a['b']:{a}}" """))
    assert "type_params" not in str(outline) and "''" not in str(outline)
    assert hashlib.sha256(repr(outline).encode()).hexdigest()[:12] == "0850ee20db4d"
