"""MQTT, as a carrier of bytes: addresses, connections that heal, and the embedded broker."""
