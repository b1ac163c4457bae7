"""The settings of the JupyterLab that `make lab` starts."""

from pathlib import Path

from traitlets.config import Config

c: Config  # Jupyter provides it
here = Path(__file__).resolve().parent
c.ServerApp.contents_manager_class = "bagnb.publish.pages.lab_files.NotebookFiles"  # noqa: F821
c.NotebookFiles.published = str(here.parents[1] / "reports" / "thesis")  # noqa: F821
c.LabApp.extra_labextensions_path = [str(here / "labextensions")]  # noqa: F821
c.LabApp.cache_files = False  # noqa: F821 (the extension's files keep their names when they change)
