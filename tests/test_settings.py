import pytest

from tests.support import ROOT
from tscr_stream.errors import UserError
from tscr_stream.settings import LONGEST_CONFIG, Settings, load_settings

CONFIG = 'version = 1\nsource = "mic"\nname = "pompe é"\nband = [-200, "8k"]\nmax_modes = 4\niq = true\n'
EXPECTED = Settings(source="mic", name="pompe é", band=(-200, 8000), max_modes=4, iq=True)


def load(tmp_path, text, encoding="utf-8", **flags):
    (tmp_path / "config.toml").write_bytes(text.encode(encoding))
    return load_settings(flags, tmp_path / "config.toml")


@pytest.mark.parametrize(
    ("typed", "value"),
    [("48k", 48e3), ("44.1K", 44_100), ("2.4M", 2.4e6), ("2.4e6", 2.4e6), ("1.1G", 1.1e9), (" .5 ", 0.5)],
)
def test_numbers(typed, value):
    assert load_settings({"source": "mic", "rate": typed}).rate == value


@pytest.mark.parametrize(
    "typed", ["", "fast", "nan", "inf", "1e999", "48,000", "2m", "0", "-1", "1e-200", True]
)
def test_bad_numbers_name_the_flag_and_the_value(typed):
    with pytest.raises(UserError, match=f"^--rate (must|should) be .*, not {typed!r}$"):
        load_settings({"source": "mic", "rate": typed})


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_config_however_it_was_saved(tmp_path, encoding, ending):
    assert load(tmp_path, CONFIG.replace("\n", ending), encoding) == EXPECTED


def test_keys_may_be_spelt_as_flags_are(tmp_path):
    assert load(tmp_path, CONFIG.replace("max_modes", "Max-Modes")) == EXPECTED


def test_no_break_spaces_from_a_web_page(tmp_path):
    assert load(tmp_path, CONFIG.replace(" = ", "\u00a0=\u00a0")) == EXPECTED


def test_letter_case_changes_only_names_and_paths(tmp_path):
    text = (
        'iq = true # on\nrate = "48k"\ncenter = "1.5g"\nformat = "cs16"\nraw_mode = "strongest"\ngui=false\n'
    )
    assert load(tmp_path, text.upper(), source="a") == load(tmp_path, text, source="a")
    assert load(tmp_path, text.title(), source="a").iq is True
    assert load(tmp_path, 'Source = "A = True.WAV"').source == "A = True.WAV"


def test_flags_override_the_file(tmp_path):
    settings = load(tmp_path, CONFIG, band=("1k", "2k"), iq=False, max_modes=None)
    assert (settings.band, settings.iq, settings.max_modes) == ((1000, 2000), False, 4)


@pytest.mark.parametrize("name", ["007", "1e3", "true", "a/b %s {x}", "泵\u3000二", "می\u200cرود"])
def test_a_name_stays_text(name):
    assert load_settings({"source": "mic", "name": name}).name == name


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("latancy = 1", "'latancy' is not a setting: did you mean latency"),
        ("version = 2", "has version 2 and this program reads 1"),
        ("band = 5", "band must be two frequencies"),
        ("max_modes = 1.5", "max_modes must be a whole number"),
        ("max_modes = 1\nmax-modes = 2", "sets max_modes twice"),
        ('method = "fast"', "method should be 'track' or 'direct'"),
        ("raw_mode = -1", "raw_mode must be a mode's id"),
        (r'curve_allow = ["keys\new"]', "put it in 'single quotes'"),
        ("rate = 48k", "not valid TOML: .*line 1"),
        (r'out = "C:\temp\new"', "put it in 'single quotes'"),
        ('name = "é"', "save the file as UTF-8"),
        ('name = "•\\"', "in a known encoding: .* Save it as UTF-8"),
        ("x = " + "[" * 5000, "not valid TOML"),
        ("#" * (LONGEST_CONFIG + 1), "is over 1,048,576 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_in_a_config_are_named(tmp_path, line, message):
    with pytest.raises(UserError, match=f"config.toml.*{message}"):
        load(tmp_path, line, "cp1252", source="mic")


def test_every_setting_is_a_flag_and_is_documented():
    from tscr_stream.cli.main import run

    tables = {"streams", "alarms"}
    assert {option.name for option in run.params} == {*Settings.model_fields, "config"} - tables
    manual = (ROOT / "docs" / "settings.md").read_text("utf-8")
    assert [name for name in Settings.model_fields if f"| `{name}`" not in manual] == []
