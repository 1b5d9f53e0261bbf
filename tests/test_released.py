"""Files as qfti first saved them. Add a folder for a new format; never change an old one."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

import qfti

FORMAT_1 = Path(__file__).parent / "released" / "format1"


def test_a_design_and_its_process_open_whole_and_build():
    design = qfti.load_design(FORMAT_1 / "design.toml")
    saved = tomllib.loads((FORMAT_1 / "process.toml").read_text("utf-8"))
    assert saved.items() <= design.process.model_dump(mode="json").items()
    assert qfti.verify(qfti.design_chip(design), design.target).passed


def test_a_bundle_opens_whole():
    chip = qfti.read_chip(FORMAT_1 / "bundle")
    saved = json.loads((FORMAT_1 / "bundle" / "manifest.json").read_text("utf-8"))
    assert saved["process"].items() <= chip.process.model_dump(mode="json").items()
    assert (len(chip.stages), len(chip.shifters), len(chip.heaters)) == (1, 2, 2)
    assert qfti.verify(chip).fidelity == pytest.approx(1, abs=1e-6)


def test_a_census_opens_and_needs_no_new_search(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "census", tmp_path / "census")
    before = (folder / "solutions.jsonl").read_bytes()
    assert qfti.census(4, folder).counts["exact"] == 6
    assert (folder / "solutions.jsonl").read_bytes() == before
    assert [design["kind"] for design in qfti.compare(folder).to_dict()["designs"]] == ["exact"] * 6
