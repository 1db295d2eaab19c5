"""Running one notebook under papermill, in this interpreter's kernel."""

import json
import logging
import os
import re
import shutil
import tempfile
from ast import literal_eval
from pathlib import Path
from typing import Any, ClassVar
from weakref import WeakSet, finalize

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from papermill.exceptions import PapermillExecutionError

from bitree.errors import BitreeError

CELL_TIMEOUT = 1800  # seconds
_REFUSALS = ("BitreeError", "DataError", "ArbitrageError", "EstimationError")

logging.getLogger("papermill").setLevel(logging.CRITICAL)  # failures are raised, and reported once


class NotebookFailed(BitreeError):
    """A notebook stopped on an error."""


class OwnKernel(AsyncKernelManager):
    """Starts this interpreter, whatever other "python3" kernel the user has registered."""

    started: ClassVar[WeakSet["OwnKernel"]] = WeakSet()

    def __init__(self, **settings: Any) -> None:
        self._sockets = tempfile.mkdtemp(prefix="bitree-")
        finalize(self, shutil.rmtree, self._sockets, ignore_errors=True)
        if os.name == "posix" and len(self._sockets) < 90:  # private socket files, where their names fit, and no port
            settings |= {"transport": "ipc", "ip": f"{self._sockets}/kernel"}
        super().__init__(**settings, kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        self.started.add(self)

    @classmethod
    def stop_all(cls) -> None:
        """End the kernels that are still running."""
        for kernel in list(cls.started):
            if process := getattr(kernel.provisioner, "process", None):
                process.kill()

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]  # as in the base class
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")  # the notebooks run side by side
        options["extra_arguments"] = [*options.get("extra_arguments", []), "--IPKernelApp.log_level=CRITICAL"]
        await super().start_kernel(**options, env=threads | dict(os.environ))


def execute(notebook: Path, folder: Path, offered: dict[str, Any]) -> dict[str, Any]:
    """Run `notebook` with those of the `offered` parameters that it declares, into `folder`. Returns its record."""
    declared = {
        name: literal_eval(entry["default"]) for name, entry in papermill.inspect_notebook(str(notebook)).items()
    }
    given = {name: value for name, value in (offered | {"out": str(folder)}).items() if name in declared}
    (folder / "notebooks").mkdir(parents=True)
    stopped = run(notebook, folder / "notebooks" / notebook.name, given)

    record: dict[str, Any] = {"data": "", "inputs": {}, "results": [], "notes": []}
    if (path := folder / "record.json").exists():
        record |= json.loads(path.read_text(encoding="utf-8"))
    record["notes"] += [stopped] if stopped else []
    record["parameters"] = {name: value for name, value in (declared | given).items() if name not in ("data", "out")}
    return record


def run(notebook: Path, executed: Path, parameters: dict[str, Any]) -> str:
    """Save `notebook` with its outputs as `executed`. If it ran out of data, says where; other errors are failures."""
    settings = {"progress_bar": False, "request_save_on_cell_execute": False, "execution_timeout": CELL_TIMEOUT}
    stopped = ""
    try:
        papermill.execute_notebook(
            str(notebook), str(executed), parameters, kernel_name="python3", kernel_manager_class=OwnKernel, **settings
        )
    except PapermillExecutionError as error:
        if error.ename != "NotEnoughData":
            cause = error.evalue if error.ename in _REFUSALS else f"{error.ename}: {error.evalue}"
            raise NotebookFailed(f"{notebook.stem} failed in cell [{error.exec_count}]. {cause}") from None
        stopped = f"Not run: {notebook.stem}, from cell [{error.exec_count}] on. {error.evalue}"
    except (RuntimeError, TimeoutError) as error:
        raise NotebookFailed(f"{notebook.stem} failed. Its kernel stopped: {error}") from None
    _tidy(executed)
    return stopped


def _tidy(path: Path) -> None:
    """Drop papermill's banners, the widgets' state and the staging folder, so that the copy can be run again."""
    notebook = nbformat.read(path, as_version=4)
    notebook.cells = [
        cell for cell in notebook.cells if "papermill-error-cell-tag" not in cell.metadata.get("tags", [])
    ]
    for cell in notebook.cells:
        if "injected-parameters" in cell.metadata.get("tags", []):
            cell.source = re.sub(r"\nout = .*", "", cell.source).strip()
        cell.metadata = {"tags": cell.metadata["tags"]} if cell.metadata.get("tags") else {}
        for output in cell.get("outputs", []):
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    notebook.metadata = {
        name: notebook.metadata[name] for name in ("kernelspec", "language_info") if name in notebook.metadata
    }
    nbformat.write(notebook, path)
