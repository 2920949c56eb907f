from pathlib import Path

import pytest

import ksim
from ksim.io.model_file import format_model
from ksim.model.presets import PRESETS

EXAMPLE = Path(__file__).parents[2] / "data" / "three_states.toml"
MOVES = """preset = "jedc"
name = 'Zoë "1" \\ x'
[income]
efficiency = [0, 1]
transition = [[0.5, 0.5], [0.1, 0.9]]
[[income.moves]]
today = "Bad"
tomorrow = "bad"
transition = [[0.75, 0.25], [0.05, 0.95]]
"""


def read(folder, text, encoding="utf-8"):
    (folder / "model.toml").write_bytes(text.encode(encoding))
    return ksim.read_model(folder / "model.toml")


@pytest.mark.parametrize("name", PRESETS)
def test_a_printed_preset_reads_back_as_itself(tmp_path, name):
    assert read(tmp_path, format_model(ksim.preset(name))).to_dict() == ksim.preset(name).to_dict()


@pytest.mark.parametrize("text", [EXAMPLE.read_text(), MOVES])
def test_so_does_a_users_own_economy(tmp_path, text):
    model = read(tmp_path, text)
    assert read(tmp_path, format_model(model)).to_dict() == model.to_dict()


@pytest.mark.slow
def test_the_example_solves_alike_on_both_backends():
    exact, sampled = (ksim.solve(EXAMPLE, periods=1100, grid=400, backend=b) for b in ("histogram", "panel"))
    assert list(exact.law.index) == ["slump", "normal", "boom"]
    assert sampled.path.capital.to_numpy() == pytest.approx(exact.path.capital.to_numpy(), rel=0.005)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding):
    text = "# Économie\r\n\r\nPreset = \u201cJEDC\u201d\r\nCRRA = 2  \r\n"
    assert read(tmp_path, text, encoding) == ksim.preset("jedc", crra=2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('preset = "jedc"\nbeta = 0,98', "line 2.*with a point"),
        ("preset = jedc", "in quotes"),
        ('preset = "jedc"\nbeta = .98', "digit before"),
        ('preset = "jedc"\nhours = 1/0.9', "plain decimal"),
        ('preset = "jedc"\nbeta = 0.9\nBETA = 0.8', "twice"),
        ('preset = "jedc"\nbetta = 0.9', "model.toml.*Did you mean 'beta'"),
        ("crra = 2", "must set beta, alpha, delta"),
        ("", "must set"),
        ('preset = "jedc"\n[discount]\nbeta = [0.98, 0.99]\ncrra = 2', "above the first table"),
        ('format_version = 2\npreset = "jedc"', "Upgrade"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, text, message):
    with pytest.raises(ksim.InputError, match=message):
        read(tmp_path, text)


def test_the_lower_number_is_bad_however_the_states_are_listed():
    chain = {"states": ["good", "bad"], "tfp": [1.01, 0.99], "transition": [[0.8, 0.2], [0.2, 0.8]]}
    model = ksim.preset("jedc", aggregate=chain, unemployment=0.07)
    for shocks in ([0, 1, 1], [1.0, 2.0, 2.0], ["bad", "good", "good"]):
        assert list(ksim.solve(model, shocks=shocks * 40, grid=40).path.state[:3]) == ["bad", "good", "good"]


@pytest.mark.parametrize(("name", "encoding"), [("Экономика", "cp1251"), ("经济", "gbk"), ("경제", "cp949")])
def test_a_code_page_gets_a_note_and_unicode_none(tmp_path, name, encoding):
    path = tmp_path / "mine.toml"
    path.write_text(f'preset = "aiyagari"\nname = "{name}"', encoding)
    assert "not UTF-8" in ksim.solve(ksim.read_model(path).replace(crra=2), grid=100).to_dict()["notes"][0]
    for unicode in ("utf-8", "utf-16"):
        path.write_text(f'preset = "aiyagari"\nname = "{name}"', unicode)
        assert (ksim.read_model(path).name, ksim.read_model(path).notes) == (name, [])
