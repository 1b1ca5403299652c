"""Another party on the broker. It uses plain paho, and nothing of the product's."""

import json
import secrets
import threading

import paho.mqtt.client as mqtt

from tests.support.waiting import eventually


class Peer:
    def __init__(
        self, port, topics=("dline/commands/+", "dline/replies/+", "dline/status/+"), **kw
    ):
        self.messages = []
        #: Set it where messages that are on their way may pass one that the broker refuses.
        self.allows_overtaking = False
        self._latest_by_id = {}
        subscribed = threading.Event()
        self.client = client = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2,
            kw.get("client_id") or f"peer-{secrets.token_hex(4)}",
            clean_session=False,
        )
        if "login" in kw:
            client.username_pw_set(*kw["login"])
        client.reconnect_delay_set(0.05, 0.2)
        client.on_message = lambda _, __, message: self._take(message)
        client.on_connect = lambda *_: client.subscribe([(topic, 1) for topic in topics])
        client.on_subscribe = lambda *_: subscribed.set()
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert subscribed.wait(30)

    def _take(self, message):
        # The embedded broker sends a message again if its acknowledgement is slow.
        said = message.topic, message.payload
        if not message.dup or self._latest_by_id.get(message.mid) != said:
            self._latest_by_id[message.mid] = said
            self.messages.append(message)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def send(self, payload, topic="dline/requests/0", retain=False):
        data = payload if isinstance(payload, bytes) else json.dumps(payload)
        self.client.publish(topic, data, 1, retain).wait_for_publish(30)

    def received(self, kind):
        return [json.loads(m.payload) for m in list(self.messages) if f"/{kind}/" in m.topic]

    def status(self):
        return [None, *(status["state"] for status in self.received("status"))][-1]

    def commands(self):
        """The one stream so far, without repeats. Fails on a gap, or on a number used twice."""
        stream, batches = [], self.received("commands")
        assert len({batch["epoch"] for batch in batches}) <= 1
        for batch in batches:
            assert batch["v"] == 1
            if self.allows_overtaking and batch["seq"] > len(stream):
                continue  # It comes again, behind the refused one.
            assert batch["seq"] <= len(stream)
            repeated = stream[batch["seq"] : batch["seq"] + len(batch["commands"])]
            assert repeated == batch["commands"][: len(repeated)]
            stream += batch["commands"][len(repeated) :]
        return stream

    def position(self):
        """The daemon's answer to a mark sent behind everything else from this peer."""
        token = secrets.token_hex(4)
        self.send({"mark": token})
        return eventually(
            lambda: [r for r in self.received("replies") if token in r.get("marks", ())]
        )[0]

    def settled_commands(self):
        seq = self.position()["seq"]
        eventually(lambda: len(self.commands()) >= seq)
        return self.commands()
