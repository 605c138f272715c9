import pytest

from streamcastd.settings.address import Address
from streamcastd.settings.config import load_config
from tests.brokers import streamcast

FILE = """
horizon = 6
model = "theta"
coverage = 0.8
topic = ["home/#", "home/loft", "shed/+"]

[[rule]]
topic = "home/+"
step = "5min"

[[rule]]
topic = "home/loft"
field = "temp*"
step = "1min"
model = "arma(2, 1)"
"""


def load(tmp_path, text, flags=None, environment=None, encoding="utf-8"):
    path = tmp_path / "streamcast.toml"
    path.write_text(text, encoding=encoding)
    return load_config(flags or {}, environment or {}, str(path))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_rules_beat_flags_beat_the_environment_beats_the_file(tmp_path, encoding):
    environment = {"STREAMCAST_HORIZON": "12", "STREAMCAST_MODEL": "ses", "STREAMCAST_PORT": "tcp://set.by.kubernetes"}
    config = load(tmp_path, FILE, {"model": "ces"}, environment, encoding)
    general = {"horizon": 12, "model": "ces", "coverage": 0.8}
    assert config.topic == ("home/#", "shed/+")
    assert config.rules.settings("shed/a", "", "temp") == general
    assert config.rules.settings("home/loft", "", "co2") == general | {"step": 300}
    assert config.rules.settings("home/loft", "", "temperature") == general | {"step": 60, "model": "arma(2, 1)"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("horizn = 3", r"streamcast.toml: unknown setting 'horizn'. Did you mean 'horizon'\?"),
        ("[[rule]]\n[[rule]]\nfeild = 'a'", "rule 2: unknown setting 'feild'. Did you mean 'field'"),
        ("[[rules]]", "Did you mean 'rule'"),
        ("[rule]", "double brackets"),
        ("[[rule]]\nbroker = 'embedded'", "move it above"),
        ("model = 'armaa'", "model .* Did you mean 'arma'"),
        ("topic = 'a/#/b'", "topic must be an MQTT filter"),
        ("step = 5min", "line 1.* Text needs quotes"),
        ("broker = 'http://me:secret@host'", "must begin with mqtt://.* got 'http://…@host'"),
        ("broker = 'mqtt://host:port'", "broker must be a URL"),
        ("prefix = 'a/#'", "prefix"),
        ("http_allow = 'supervisor'", "http_allow must be addresses"),
        ("entities = ['sensor.a']", "give home_assistant_url too"),
        ("entities = ['Power']", "ids in small letters"),
        ("home_assistant_url = 'http://house:8123'", "needs a long-lived access token"),
        ("home_assistant_token_file = 'the secret itself'", "must be a file that exists$"),
    ],
)
def test_a_mistake_in_the_file_is_named(tmp_path, text, words):
    with pytest.raises(ValueError, match=words):
        load(tmp_path, text)


def test_a_mistake_in_the_environment_is_named():
    with pytest.raises(ValueError, match="STREAMCAST_BROKR. Did you mean 'STREAMCAST_BROKER'"):  # noqa: RUF043
        load_config({}, {"STREAMCAST_BROKR": "x"})
    with pytest.raises(ValueError, match="STREAMCAST_STEP: step must be a duration"):
        load_config({}, {"STREAMCAST_STEP": "soon"})


def test_a_login_in_the_url_is_read_and_never_shown():
    address = Address.parse("wss://me:p%40ss/w#rd@[::1]/mqtt")
    assert (address.username, address.password, address.host, address.port) == ("me", "p@ss/w#rd", "::1", 443)
    assert str(address) == "wss://[::1]:443/mqtt"
    assert "w#rd" not in repr(address)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--horizn", "3"], "Did you mean '--horizon'"),
        (["--model", "ses(alpha=3)"], "alpha must be"),
        (["--step", "1s", "--horizon", "1w"], "choose a longer step"),
        (["--config", "absent.toml"], "absent.toml: cannot read it"),
    ],
)
def test_the_command_stops_at_start(broker, flags, words):
    result = streamcast("run", "--broker", broker.url, *flags)
    assert result.returncode == 2
    assert words in result.stderr
    assert "Traceback" not in result.stderr
