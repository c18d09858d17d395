"""Draw the README's figure, towns.png, beside this file: `python docs/figures/make.py`."""

import io
from pathlib import Path

from PIL import Image

import geord


def draw(path):
    """Save the outcome test's figure for the synthetic towns, with a palette to keep it small."""
    sales, towns = geord.datasets.synthetic_towns()
    border = geord.Border.from_frame(towns, by="name", treated="Eastmere")
    figure, full = sales.geord.outcome_test("log_price", border, seed=0).plot(), io.BytesIO()
    figure.savefig(full, format="png", dpi=200, facecolor="white")
    image = Image.open(full).convert("RGB")
    palette = image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    palette.save(path, optimize=True)


if __name__ == "__main__":
    draw(Path(__file__).with_name("towns.png"))
