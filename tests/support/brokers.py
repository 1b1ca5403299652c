"""Real brokers on loopback."""

import getpass
import os
import shutil
import signal
import subprocess

import pytest

from tests.support.waiting import eventually, free_port, listening


def program(name):
    """The path of a server that tests use. CI must have it; elsewhere its tests are skipped."""
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


class Mosquitto:
    def __init__(self, directory):
        self.directory = directory
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self._ports = [self.port]
        directory.mkdir(exist_ok=True)
        self.configure()

    def configure(self, *settings, anonymous=True, persistence=True):
        self.write_config(
            "\n".join(
                [
                    f"listener {self.port} 127.0.0.1",
                    f"allow_anonymous {str(anonymous).lower()}",
                    f"persistence {str(persistence).lower()}",
                    f"persistence_location {self.directory}/",
                    "max_queued_messages 1000000",
                    "set_tcp_nodelay true",
                    *settings,
                ]
            )
        )
        return self

    def with_websocket(self, *settings):
        """Add a second listener, and make `url` lead to it. `port` stays that of the first."""
        self._ports.append(port := free_port())
        self.url = f"ws://127.0.0.1:{port}"
        # Without the domain, Mosquitto 2.0 binds a WebSocket listener to every IPv6 address.
        listener = (f"listener {port} 127.0.0.1", "socket_domain ipv4", "protocol websockets")
        return self.configure(*listener, *settings)

    def write_config(self, text):
        (self.directory / "mosquitto.conf").write_text(f"user {getpass.getuser()}\n{text}\n")

    def add_users(self, **passwords):
        path = self.directory / "passwords"
        path.touch()
        for name, password in passwords.items():
            subprocess.run([program("mosquitto_passwd"), "-b", path, name, password], check=True)
        return path

    def start(self):
        with (self.directory / "log").open("a") as log:
            command = [program("mosquitto"), "-c", self.directory / "mosquitto.conf"]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        eventually(lambda: all(map(listening, self._ports)) or self.process.poll() is not None)
        assert self.process.poll() is None, (self.directory / "log").read_text()
        return self

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait()

    def restart(self):
        self.stop()
        self.start()


class RabbitMQ:
    """Debian's, with its own files, ports and port mapper. It takes seconds to start."""

    def __init__(self, directory):
        self.directory = directory
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._processes = []

    def start(self):
        # The one on the PATH is a wrapper, which changes to the system's user and directories.
        server, directory = program("/usr/lib/rabbitmq/bin/rabbitmq-server"), self.directory
        mapper_port = free_port()
        (directory / "plugins").write_text("[rabbitmq_mqtt].")
        (directory / "rabbitmq.conf").write_text(
            f"listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{self.port}\n"
        )
        environment = {
            "PATH": os.environ["PATH"],
            "HOME": directory,
            "LANG": "C.UTF-8",
            "ERL_EPMD_PORT": mapper_port,
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "RUNNING_UNDER_SYSTEMD": "true",  # The script then becomes the server.
            "RABBITMQ_NODENAME": "dline-test@localhost",
            "RABBITMQ_DIST_PORT": free_port(),
            "RABBITMQ_CONF_ENV_FILE": directory / "none",
            "RABBITMQ_ADVANCED_CONFIG_FILE": directory / "none.config",
            "RABBITMQ_CONFIG_FILE": directory / "rabbitmq.conf",
            "RABBITMQ_ENABLED_PLUGINS_FILE": directory / "plugins",
            "RABBITMQ_MNESIA_BASE": directory / "data",
            "RABBITMQ_LOG_BASE": directory,
            "RABBITMQ_LOGS": "-",
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+S 1 +sbwt none +sbwtdcpu none +sbwtdio none "
            "-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}",
        }
        self._run([program("epmd")], environment, mapper_port)
        self._run([server], environment, self.port)
        return self

    def stop(self):
        while self._processes:
            process = self._processes.pop()
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def _run(self, command, environment, port):
        with (self.directory / "log").open("a") as log:
            process = subprocess.Popen(
                command,
                env={name: str(value) for name, value in environment.items()},
                cwd=self.directory,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._processes.append(process)
        eventually(lambda: listening(port) or process.poll() is not None, 120)
        assert process.poll() is None, (self.directory / "log").read_text()
