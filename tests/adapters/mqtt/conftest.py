from contextlib import closing

import pytest

from tests.support.brokers import RabbitMQ
from tests.support.scripted import Scripted


@pytest.fixture
def scripted(stage, mosquitto):
    """Makes a scripted broker in front of `mosquitto`."""
    return lambda *parts, **more: stage.enter_context(closing(Scripted(mosquitto, *parts, **more)))


@pytest.fixture(scope="session")
def rabbitmq(tmp_path_factory):
    """Shared by all tests, each of which has to use a prefix of its own."""
    broker = RabbitMQ(tmp_path_factory.mktemp("rabbitmq"))
    try:
        yield broker.start()
    finally:
        broker.stop()
