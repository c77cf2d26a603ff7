import inspect

import click
import pytest

from gridtally.cli.main import gridtally as group
from gridtally.live.settings import Settings

CONTEXT = click.Context(group)
COMMANDS = {name: group.get_command(CONTEXT, name) for name in group.list_commands(CONTEXT)}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_and_a_line_in_the_list(name, gridtally):
    ran = gridtally(name, "-h")
    assert (ran.status, ran.err) == (0, "")
    summary = inspect.cleandoc(COMMANDS[name].help).splitlines()[0]
    assert f"{name} {summary}" in " ".join(gridtally("--help").out.split())


def test_every_setting_but_the_secrets_is_some_commands_flag():
    flags = {flag.name for command in COMMANDS.values() for flag in command.params}
    assert set(Settings.__struct_fields__) - flags == {"password", "key_password", "pjm_key"}


def test_a_flag_takes_several_values_and_the_next_flag_ends_them():
    words = ["out", "--undo", "5", "6", "--change-locked", "2026-06", "2026-07", "--preview"]
    given = COMMANDS["loads"].make_context("loads", words).params
    assert (given["undo"], given["change_locked"]) == ((5, 6), ("2026-06", "2026-07"))
    assert given["preview"]


def test_a_flag_that_is_not_given_leaves_the_environment_in_force(gridtally, monkeypatch):
    monkeypatch.setenv("GRIDTALLY_WHOLE_MARKET", "perhaps")
    ran = gridtally("worker", "--broker", "127.0.0.1:1")
    assert (ran.status, "whole_market" in ran.err) == (2, True)
    ran = gridtally("worker", "--broker", "127.0.0.1:1", "--whole-market")
    assert (ran.status, "No state folder" in ran.err) == (2, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "Usage:"),
        ("settle", "No such command"),
        ("replay in", "--out"),
        ("replay in --out out --add --restate", "'--add' is not allowed with '--restate'"),
        ("token a --tokens t", "--all-accounts"),
        ("demo --speed nan", "above 0"),
    ],
)
def test_bad_usage_ends_with_status_2(line, message, gridtally):
    ran = gridtally(*line.split())
    assert (ran.status, message in ran.err) == (2, True)
