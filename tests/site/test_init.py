"""From a plant's own files to a site."""

import shutil

import pytest

from gridtally.inputs.register_drafts import RegisterSurvey
from tests.support import ROOT, read_csv

PLANT = ROOT.parent / "shared" / "cases" / "plant"
ITS_SETUP = "units.csv", "aliases.csv", "ownership.csv", "tags.csv", "mappings.toml"


def by_unit_and_item(out):
    totals = {}
    for row in read_csv(out / "lines.csv"):
        if row["unit"] and row["amount"] and row["item"] in ("da_energy", "balancing_energy"):
            key = row["unit"], row["item"]
            totals[key] = totals.get(key, 0) + round(100 * float(row["amount"]))
    return totals


@pytest.mark.skipif(not PLANT.exists(), reason="the shared cases are not here")
@pytest.mark.parametrize("place", ["inbox", "."])
def test_the_drafts_alone_give_the_energy_dollars_of_the_plants_own_setup(
    gridtally, tmp_path, place
):
    site, left_out = tmp_path / "site", shutil.ignore_patterns(*ITS_SETUP)
    shutil.copytree(PLANT / "day-1", site / place, ignore=left_out, copy_function=shutil.copyfile)
    (site / place).chmod(0o755)
    said = gridtally("init", site).out
    assert all(len(path.read_text().splitlines()) > 1 for path in site.rglob("*.csv"))
    assert 'No pnode has the name of "ELM1", "ELM2"' in said
    (units,) = site.rglob("units.csv")
    units.write_text(units.read_text().replace(",,,", ",,1002,PSEG"))
    assert gridtally("run", site, "--once").status == 0
    gridtally("replay", PLANT / "day-1", "--out", tmp_path / "out")
    assert by_unit_and_item(site / "books") == by_unit_and_item(tmp_path / "out")
    assert (site / "setup" / "tags.csv").exists()


def test_a_new_folder_is_a_site_with_no_empty_templates(gridtally, tmp_path):
    assert "Put a day of your files in" in gridtally("init", site := tmp_path / "site").out
    assert [path.name for path in site.rglob("*.csv")] == ["line_items.csv"]
    assert gridtally("run", site, "--once").status == 0


@pytest.mark.parametrize(
    ("tag", "guess"),
    [
        ("RDG.POI.KW", ["RIDGE", "mw", "0.001"]),
        ("ELM.CT02.BASEPT", ["ELM2", "basepoint_mw", ""]),
        ("ELM_CT1_BKR", ["ELM1", "breaker_closed", ""]),
        ("ELM.NET.MW", ["", "mw", ""]),
        ("ELM.CT3.MW", ["", "mw", ""]),
        ("RIDGE.GROSS.MW", ["", "", ""]),
        ("RIDGE.ECOMAX.MW", ["", "", ""]),
        ("RIDGE.MVAR", ["", "", ""]),
        ("PJM.REGD", ["RegD", "signal", ""]),
    ],
)
def test_a_tag_gets_a_unit_only_if_its_name_leaves_no_doubt(tag, guess):
    survey = RegisterSurvey()
    survey.units |= {"RIDGE", "ELM1", "ELM2"}
    assert survey.tag_rows([tag])[1][1:4] == guess
