"""Run the notebooks again, in place: `python notebooks/refresh.py [NOTEBOOK ...]`.

Outputs are kept small and free of anything that belongs to the machine that ran them.
"""

import base64
import io
import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

FOLDER = Path(__file__).parent


def execute(notebook):
    """Run a notebook in an empty folder, and return it with tidy outputs."""
    # With a backend named in the environment, figures would not reach the notebook.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=900, kernel_name="python3", record_timing=False)
        client.execute(cwd=folder, env=environment)
    notebook.metadata["language_info"] = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            # Progress bars and warnings go to stderr; a result's summary repeats its warnings.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
            for data in (output.get("data", {}) for output in cell.outputs):
                if "image/png" in data:
                    small = shrink(base64.b64decode(data["image/png"]))
                    data["image/png"] = base64.b64encode(small).decode()
    return notebook


def shrink(png):
    """The same picture with a palette of 256 colours, at about a third of the size."""
    image, small = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    palette = image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    palette.save(small, "PNG", optimize=True)
    return small.getvalue()


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(FOLDER.glob("*.ipynb"))):
        nbformat.write(execute(nbformat.read(path, as_version=4)), path)
        print(f"{path.name}: {path.stat().st_size / 1000:.0f} kB")
