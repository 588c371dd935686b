"""Figures are the same whichever process draws them."""

import os

import pytest

import sphyrna
from sphyrna.reporting import images
from sphyrna.reporting.helper import current_helper, helping


def figures_in(folder):
    return {file.name: file.read_bytes() for file in (folder / "figures").iterdir()}


@pytest.mark.parametrize("dies", [False, True])
def test_a_helper_changes_no_figure_even_if_it_dies(dies, tmp_path, monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    result = sphyrna.compare("hake", estimators="likelihood", out=tmp_path / "alone")
    drawn_here, draw = [], images.draw
    monkeypatch.setattr(images, "draw", lambda item, style: drawn_here.append(item.name) or draw(item, style))
    with helping() as start:
        start()
        if dies:
            current_helper().submit(os._exit, 1)
        result.save(tmp_path / "helped")
    assert figures_in(tmp_path / "helped") == figures_in(tmp_path / "alone")
    assert len(drawn_here) == len(result.figure_names) // (1 if dies else 2) > 0
    assert current_helper() is None
