"""What holds for every page."""

import importlib.util
import re
import tomllib

import pytest

from tests.manual.pages import PAGES, blocks, commands, text
from tscr_stream.cli.main import main
from tscr_stream.settings import load_settings

NAMES = [path.name for path in PAGES]


def anchors(path):
    prose = re.sub(r"^```.*?^```", "", path.read_text("utf-8"), flags=re.S | re.M)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=NAMES)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    table = text("README.md").partition("## Manual")[2]
    assert [name for name in NAMES[1:] if f"(docs/{name})" not in table] == []


@pytest.mark.parametrize("call", [call for name in NAMES for call in commands(name)], ids=" ".join)
def test_commands_are_well_formed(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.toml").write_text(blocks("streams.md", "toml")[0])
    flags = main.commands[call[0]].make_context(call[0], call[1:]).params
    if call[0] == "run":
        config = flags.pop("config")
        settings = load_settings(flags, config)
        assert settings.source or settings.streams


@pytest.mark.parametrize("config", [block for name in NAMES for block in blocks(name, "toml")])
def test_configs_are_well_formed(config, tmp_path):
    (tmp_path / "a.toml").write_text(config)
    settings = load_settings({}, tmp_path / "a.toml")
    assert len(settings.streams) == len(tomllib.loads(config).get("streams", ()))


def test_the_benchmarks_that_are_named_exist():
    named = {module for name in NAMES for module in re.findall(r"-m (benchmarks\.\w+)", text(name))}
    assert named
    assert [module for module in named if not importlib.util.find_spec(module)] == []
