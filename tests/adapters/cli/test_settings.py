"""Flags, variables and the config file, and what bad ones get."""

import socket

import pytest

from adapters.basics.durations import format_duration, parse_duration
from adapters.cli.main import COMMANDS
from tests.support.cli import dline, dline_json, refusal
from tests.support.waiting import free_port


@pytest.fixture(autouse=True)
def _trace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("time,content,node\n0,a,2\n")


def write_config(text, encoding="utf-8"):
    with open("c.toml", "w", encoding=encoding, newline="") as file:
        file.write(text)
    return "--config", "c.toml"


def transfer_cost(*options):
    return dline_json("replay", "t.csv", *options)["cost"]["transfer"]


def test_a_flag_beats_a_variable_which_beats_the_config_file(monkeypatch):
    config = write_config("hop_cost = 10\n[[node]]\nlength = 3\n[[node]]\n")
    assert transfer_cost() == 2
    assert transfer_cost(*config) == transfer_cost(*config, "--nodes", 2) == 40
    assert transfer_cost(*config, "--nodes", 5) == 20
    monkeypatch.setenv("DLINE_CONFIG", "c.toml")
    monkeypatch.setenv("DLINE_HOP_COST", "100")
    assert transfer_cost() == 400
    assert transfer_cost("--hop-cost", 1000) == 4000


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_one_config_serves_all_commands_as_windows_saves_it(encoding):
    text = 'hop-cost = 7\r\nbroker = "mqtt://b"\r\nshadow = ["ttl"]\r\n'
    assert transfer_cost(*write_config(text, encoding)) == 14


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hopcost = 1", "did you mean 'hop_cost'"),
        ("tick = ", "c.toml: Invalid value"),
        ("tick = [1, 2]", "takes one value"),
        ("[tick]", "'tick' must be text"),
        ('hop_cost = "many"', "--hop-cost"),
        ("node = 3", "[[node]]"),
        ("[[node]]\nlenght = 2", "unknown key 'lenght' in node 1"),
        ("[[node]]\nlength = 1.5", "length of node 1"),
        ("[[node]]\nlength = 0", "link into node 1"),
        ('[[node]]\nname = "a"\n[[node]]\nname = "a"', "cannot be named 'a'"),
    ],
)
def test_a_bad_config_gets_one_line(text, cause):
    assert cause in refusal("replay", "t.csv", *write_config(text))


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("plan", "No such command"),
        ("run --nodez 3", "No such option"),
        ("run --nodes 0", "number of nodes"),
        ("run --tick soon", "--tick: 'soon' is not a duration"),
        ("run --tick 0", "longer than zero"),
        ("run --clock sundial", "--clock"),
        ("run --policy square", "not online"),
        ("run --shadow lru", "unknown policy 'lru'"),
        ("run --sample 0", "--sample"),
        ("run --partition 4/4", "no partition 4/4"),
        ("run --partition one", "not I/K"),
        ("run --prefix a/#", "--prefix"),
        ("run --metrics nowhere", "--metrics"),
        ("run --config none.toml", "cannot read the config file"),
        ("run --username ops", "--broker is needed"),
        ("run --broker http://127.0.0.1", "is not mqtt://"),
        ("run --broker mqtt://127.0.0.1:99999", "is not mqtt://"),
        ("run --broker mqtt://127.0.0.1:1 --ca-file t.csv", "need an mqtts://"),
        ("run --broker mqtts://127.0.0.1:1 --ca-file t.csv", "cannot load t.csv"),
        ("run --broker mqtts://127.0.0.1:1 --cert-file t.csv", "cannot load t.csv"),
        ("run --broker 127.0.0.1:1 --username a --password-file none", "cannot read none"),
        ("run --broker 127.0.0.1:1 --username \udcff", "--username must be"),
        ("publish t.csv", "--broker is needed"),
        ("publish t.csv --broker 127.0.0.1:1 --speed fast", "--speed"),
        ("demo --rate 0", "--rate"),
    ],
)
def test_a_bad_flag_gets_one_line(command, cause):
    assert cause in refusal(*command.split())


def test_an_absent_broker_and_a_busy_port_get_one_line():
    address = f"127.0.0.1:{free_port()}"
    assert "Connection refused" in refusal("publish", "t.csv", "--broker", address, "--wait", 0)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in refusal("demo", "--metrics", taken.getsockname()[1])


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command):
    assert f"  {command} " in dline("--help").out
    assert f"Usage: dline {command}" in dline(command, "--help").out


@pytest.mark.parametrize(
    ("text", "shown"), [("60", "1m"), ("0.1s", "100ms"), ("1h30m", "90m"), ("5 min", "5m")]
)
def test_durations(text, shown):
    assert format_duration(parse_duration(text)) == shown


def test_no_output_overwrites_the_config_file():
    assert "also an input" in refusal("replay", "t.csv", *write_config(""), "--commands", "c.toml")


def test_a_table_named_nearly_node_gets_a_suggestion():
    assert "did you mean [[node]]?" in refusal(
        "replay", "t.csv", *write_config("[[nodes]]\nlength = 2")
    )


def test_spellings_whose_meaning_is_plain_are_taken():
    plain = dline_json("replay", "t.csv", *write_config("[[node]]\nlength = 3\n" * 8))
    config = write_config('[[node]]\nlength = "3"\n' * 8)
    assert dline_json("replay", "t.csv", *config, "--policy", "DLINE") == plain


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("DLINE_HOPCOST", "DLINE_HOP_COST"),
        ("dline_nodes", "DLINE_NODES"),
        ("DLINE_BROKER", None),
        ("DLINE_SERVICE_HOST", None),
    ],
)
def test_a_variable_near_a_real_one_gets_a_warning(monkeypatch, name, meant):
    monkeypatch.setenv(name, "60")
    warning = f"dline: warning: {name} is ignored; did you mean {meant}?\n"
    assert dline("replay", "t.csv").err == (warning if meant else "")


def test_help_cuts_no_summary_off():
    commands = dline("--help").out.partition("Commands:")[2]
    assert "purge" in commands
    assert "..." not in commands
