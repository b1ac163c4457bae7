"""How the JupyterLab of `make lab` reads and saves `.py` notebooks. Only its server imports this module.

The `.py` file is written only when the user has edited it. The results of their runs go to `results/NAME.ipynb`, and
a notebook with no such file opens with the published results.
"""

from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

import jupytext
import nbformat
from ipykernel.ipkernel import IPythonKernel
from jupyter_client.kernelspec import NoSuchKernel
from jupyter_server.services.contents.largefilemanager import LargeFileManager
from nbformat import NotebookNode
from tornado.web import HTTPError
from traitlets import Unicode

from bagnb.publish.pages import lab
from bagnb.publish.records.chapters import Chapter

Model = dict[str, Any]  # a file, as Jupyter's server describes one
_PREPARED = "bagnb_prepared"  # in the metadata of an open notebook that `get` has given its results


class NotebookFiles(jupytext.TextFileContentsManager):
    """Other files, and a notebook that the user has paired with Jupytext, are left to Jupytext."""

    published = Unicode(config=True, help="The folder of the build whose results a chapter opens with.")

    def get(
        self, path: str, content: bool = True, type: str | None = None, format: str | None = None, **options: Any
    ) -> Model:
        model = super().get(path, content, type, format, **options)
        if content and model["type"] == "notebook" and _is_unpaired_script(path, model["content"]):
            notebook = lab.opened(model["content"], self._own_results(path) or self._published_results(path))
            notebook.metadata[_PREPARED] = True
            self._describe_kernel(notebook)
            model["content"] = notebook
        return model

    def save(self, model: Model, path: str = "") -> Model:
        if model["type"] != "notebook" or _PREPARED not in model["content"]["metadata"]:
            return super().save(model, path)
        notebook = nbformat.from_dict(model["content"])
        del notebook.metadata[_PREPARED]
        if not _is_unpaired_script(path, notebook):  # the user has just paired it, or saves a copy in another format
            return super().save(model | {"content": lab.without_own_keys(notebook)}, path)
        self._save_source(lab.without_traces(notebook), path)
        self._save_results(notebook, path)
        return self.get(path, content=False)

    def rename_file(self, old_path: str, new_path: str) -> None:
        super().rename_file(old_path, new_path)
        if old_path.endswith(".py") and new_path.endswith(".py") and self.file_exists(_results_path(old_path)):
            new_results = self._on_disk(_results_path(new_path))
            new_results.parent.mkdir(parents=True, exist_ok=True)
            self._on_disk(_results_path(old_path)).replace(new_results)

    def _own_results(self, path: str) -> list[NotebookNode]:
        """The code cells of the user's stored run. There are none if the file is missing, damaged or has no run."""
        if not self.file_exists(_results_path(path)):
            return []
        try:
            stored = LargeFileManager.get(self, _results_path(path), type="notebook")["content"]
        except HTTPError as error:
            self.log.warning("Passing over %s: %s", _results_path(path), error)
            return []
        return [cell for cell in stored.cells if cell.cell_type == "code"] if _has_run(stored) else []

    def _published_results(self, path: str) -> list[NotebookNode]:
        try:
            return lab.published_results(Chapter(self._on_disk(path)), Path(self.published))
        except ValueError as error:
            self.log.warning("%s opens with no results: %s", path, error)
            return []

    def _describe_kernel(self, notebook: NotebookNode) -> None:
        """Add what JupyterLab would add once the kernel has started, and would then count as an unsaved change."""
        notebook.metadata["language_info"] = IPythonKernel.language_info
        with suppress(NoSuchKernel):
            name = notebook.metadata.get("kernelspec", {}).get("name", "python3")
            spec = self.parent.kernel_spec_manager.get_kernel_spec(name)
            notebook.metadata["kernelspec"] = {
                "display_name": spec.display_name,
                "language": spec.language,
                "name": name,
            }

    def _save_source(self, source: NotebookNode, path: str) -> None:
        """Write the `.py` file, unless it says the same already."""
        source.metadata.pop("language_info", None)
        if self.file_exists(path):
            before = lab.without_traces(super().get(path, type="notebook")["content"])
            if "kernelspec" in before.metadata and _kernel_name(source) == _kernel_name(before):
                source.metadata["kernelspec"] = before.metadata["kernelspec"]  # its label varies between machines
            if _as_script(source) == _as_script(before):
                return
        super().save({"type": "notebook", "content": source}, path)

    def _save_results(self, notebook: NotebookNode, path: str) -> None:
        """Store the user's run. If they have cleared it, delete the stored one."""
        file = self._on_disk(_results_path(path))
        if _has_run(notebook):
            file.parent.mkdir(parents=True, exist_ok=True)
            LargeFileManager.save(self, {"type": "notebook", "content": notebook}, _results_path(path))
        elif self._own_results(path):
            file.unlink()

    def _on_disk(self, path: str) -> Path:
        return Path(self._get_os_path(path.strip("/")))


def _results_path(path: str) -> str:
    return str("results" / PurePosixPath(path.strip("/")).with_suffix(".ipynb"))


def _is_unpaired_script(path: str, notebook: NotebookNode) -> bool:
    return path.endswith(".py") and "," not in notebook.metadata.get("jupytext", {}).get("formats", "")


def _has_run(notebook: NotebookNode) -> bool:
    """Whether the user has run any cell. Published results have no execution counts."""
    return any(cell.get("execution_count") for cell in notebook.cells)


def _kernel_name(notebook: NotebookNode) -> str | None:
    return notebook.metadata.get("kernelspec", {}).get("name")


def _as_script(notebook: NotebookNode) -> str:
    return jupytext.writes(notebook, "py")
