"""Settings from flags, variables and a file, and what is refused before any connection."""

import argparse
import sys

import pytest

from streamrecal.connectors.cli import worker
from streamrecal.connectors.cli.main import main
from streamrecal.connectors.kafka import Settings, Worker
from streamrecal.errors import SettingError

NEEDED = {"bootstrap_servers": "127.0.0.1:1", "group": "g", "input": "in", "output": "out"}


@pytest.fixture
def gather(tmp_path):
    def gather(flags=(), toml=None, **variables):
        environ = {f"STREAMRECAL_{name}": value for name, value in variables.items()}
        if toml is not None:
            (tmp_path / "w.toml").write_text(toml)
            environ["STREAMRECAL_CONFIG"] = str(tmp_path / "w.toml")
        parser = argparse.ArgumentParser()
        worker.add_arguments(parser)
        return worker.given_settings(parser.parse_args(flags), environ, required=())

    return gather


def test_a_flag_beats_a_variable_which_beats_the_file(gather):
    toml = 'seed = 1\ngroup = "file"\nlabel-timeout = "2h"\nexit_at_end = true\nhint = "p"'
    given = gather(["--seed", "0"], toml, SEED="2", GROUP="variable", EXIT_AT_END="false")
    assert given == {
        "seed": 0,
        "group": "variable",
        "label_timeout": 7200,
        "exit_at_end": False,
        "hint": ["p"],
    }


def test_lists_and_numbers_in_each_layer(gather):
    toml = 'hint = ["a", "b"]\nbootstrap_servers = ["x:1", "y:2"]\ncommit_interval = 0.5\nid = ""'
    expected = {"hint": ["a", "b"], "bootstrap_servers": "x:1,y:2", "commit_interval": 0.5}
    assert gather(toml=toml) == expected | {"id": ""}
    assert gather(HINT="a, b", BOOTSTRAP_SERVERS="x:1,y:2", COMMIT_INTERVAL="500ms") == expected


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        (
            {"toml": "label_timout = 5"},
            "w.toml: label_timout is not a setting. Did you mean label_t",
        ),
        ({"toml": "[worker]\nseed = 1"}, r"\[worker\] is a table"),
        ({"toml": "seed = 1.5"}, "w.toml: seed is '1.5', not a whole number"),
        ({"toml": "seed = [1]"}, "takes one"),
        ({"toml": "seed = "}, "not valid TOML.*(line|end of)"),
        ({"toml": 'config = "other.toml"'}, "config is not a setting"),
        ({"toml": 'method = "best"'}, "Choose from"),
        ({"GRUOP": "g"}, "STREAMRECAL_GRUOP is not a setting. Did you mean STREAMRECAL_GROUP"),
        ({"LABEL_TIMEOUT": "soon"}, "STREAMRECAL_LABEL_TIMEOUT: 'soon' is not a duration"),
        ({"EXIT_AT_END": "maybe"}, "true or false"),
        ({"CONFIG": "no-such.toml"}, "Cannot read the settings file no-such.toml"),
        ({"SASL_PASSWORD_FILE": "hunter2"}, "^Cannot read the file named by --sasl-password-file"),
    ],
)
def test_what_is_not_a_setting_is_refused(gather, layers, message):
    with pytest.raises(SettingError, match=message):
        gather(**layers)


def test_the_variables_of_a_kubernetes_service_are_not_settings(gather):
    links = {"SERVICE_HOST": "127.0.0.1", "PORT_9464_TCP_PROTO": "tcp", "SERVICE_PORT_WEB": "1"}
    assert gather(**links, PORT="tcp://127.0.0.1:1", METRICS_PORT="tcp://127.0.0.1:1") == {}


def test_secrets_come_from_files_and_are_never_shown(gather, tmp_path, capsys):
    (tmp_path / "secret").write_text("hunter2\n")
    given = gather(["--sasl-password-file", str(tmp_path / "secret")], SASL_PASSWORD="older")
    settings = Settings(**NEEDED, **given, security_protocol="SASL_SSL", sasl_username="me")
    assert settings.sasl_password == "hunter2"
    with pytest.raises(SystemExit):
        gather(["--sasl-password", "hunter2"])
    shown = capsys.readouterr().err
    assert "Set STREAMRECAL_SASL_PASSWORD" in shown
    assert "hunter2" not in shown + repr(settings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"output": "in"}, "--input and --output both give the topic in"),
        ({"labels": "g-changelog"}, "--labels and --group both"),
        ({"group": "my group"}, "--group gives the topic name"),
        ({"input": ""}, "--input gives the topic name"),
        ({"bootstrap_servers": "127.0.0.1:99999"}, "not HOST:PORT"),
        ({"bootstrap_servers": "me:hunter2@127.0.0.1:1"}, "^[^2]*without credentials"),
        ({"security_protocol": "SASL_SSL"}, "needs --sasl-username"),
        ({"sasl_password": "x"}, "need --security-protocol"),
        ({"ssl_ca_file": "ca.pem"}, "need --security-protocol"),
        ({"commit_interval": 0}, "--commit-interval is 0"),
        ({"idle_timeout": float("nan")}, "--idle-timeout is nan"),
        ({"metrics_port": 70000}, "not a port"),
        ({"max_held": 0}, "limit on held"),
        ({"on_timeout": "ignore"}, "drop, negative"),
    ],
)
def test_settings_that_cannot_work(changes, message):
    with pytest.raises(SettingError, match=message):
        Settings(**NEEDED | changes)


def test_a_missing_extra_names_its_install_command(monkeypatch):
    from streamrecal.connectors import kafka

    monkeypatch.setitem(sys.modules, "confluent_kafka", None)
    monkeypatch.delitem(sys.modules, "streamrecal.connectors.kafka.librdkafka", raising=False)
    monkeypatch.delattr(kafka, "librdkafka", raising=False)
    with pytest.raises(SettingError, match=r'pip install "\.\[librdkafka\]"'):
        Worker(Settings(**NEEDED, client="librdkafka"))


def test_missing_settings_are_listed(capsys):
    assert main(["worker", "--group", "g"]) == 2
    assert "Missing --bootstrap-servers, --input, --output." in capsys.readouterr().err
