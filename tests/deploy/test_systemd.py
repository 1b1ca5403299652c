"""The unit, with its command run as a plain process."""

import re
import shlex
from fnmatch import fnmatch
from string import Template

from tests.support.deployment import DEPLOY, Host, passes, password
from tests.support.processes import DLINE

UNIT = DEPLOY / "systemd/dline@.service"
WATCH, RELOAD = (DEPLOY / f"systemd/dline-reload.{kind}" for kind in ("path", "service"))
CONFIG = "/etc/dline/dline.toml"


def setting(name, instance="", unit=UNIT):
    text = unit.read_text().replace("\\\n", "")
    [value] = re.findall(rf"^{name}=(.*)", text, re.MULTILINE)
    return value.replace("%i", instance).replace("%I", instance.replace("-", "/"))


def start(site, instance):
    host = Host(site, instance)
    # Each instance has a host of its own here, but they all share one broker.
    site.ports[instance, 1883] = site.ports["mosquitto", 1883]
    variables = {
        "STATE_DIRECTORY": f"/var/lib/{setting('StateDirectory', instance)}",
        "CREDENTIALS_DIRECTORY": "/run/credentials",
    }
    for directory in variables.values():
        host.mount(directory)
    host.mount(CONFIG, DEPLOY / "systemd/dline.toml")
    credential = setting("LoadCredential", instance).partition(":")[0]
    host.write(f"/run/credentials/{credential}", f"{password('planner')}\n")
    host.run(Template(setting("ExecStart", instance)).substitute(variables).split())
    return host


def test_the_unit_is_valid_and_well_confined(tmp_path):
    installed = tmp_path / "dline@0-1.service"
    installed.write_text(UNIT.read_text().replace("/opt/dline/bin/dline", DLINE))
    # An unknown setting is only a warning.
    assert installed.name not in passes("systemd-analyze", "verify", installed)
    # An exposure of at most 1.5, on a scale that ends at 10.
    passes("systemd-analyze", "security", "--offline=true", "--threshold=15", installed)


def test_the_watch_is_valid_and_reloads_every_instance_for_their_file():
    assert "dline-reload" not in passes("systemd-analyze", "verify", WATCH, RELOAD)
    assert f"--config={setting('PathChanged', unit=WATCH)} " in setting("ExecStart")
    assert fnmatch("dline@2-4.service", setting("ExecStart", unit=RELOAD).split()[-1])


def test_a_reload_and_a_start_both_take_up_a_changed_file(site):
    site.mosquitto()
    host = start(site, "0-1")
    host.await_ok(9750, "/readyz")
    host.edit(CONFIG, "nodes = 8", "nodes = 9")
    reload = Template(setting("ExecReload")).substitute(MAINPID=host.process.process.pid)
    passes(*shlex.split(reload))
    host.await_metric('dline_copies{node="9"')
    assert host.process.stop() == 0

    host.edit(CONFIG, "nodes = 9", "nodes = 10")
    host.process.start()
    host.await_metric('dline_copies{node="10"')


def test_one_daemon_gives_way_to_two_as_the_docs_say(site):
    site.mosquitto()
    for instances in (["0-1"], ["0-2", "1-2"]):
        hosts = [start(site, instance) for instance in instances]
        for host in hosts:
            host.await_ok(9750, "/readyz")
        site.audit()
        assert [host.process.stop() for host in hosts] == [0] * len(hosts)
