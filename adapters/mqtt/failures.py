"""What can go wrong with a broker, and how to say it so that an operator can mend it."""

import socket
import ssl
from typing import NamedTuple


class BrokerError(Exception):
    """The broker cannot be used for now."""


class Refused(BrokerError):
    """Trying again will not help until somebody changes a setting."""


class UnknownHost(BrokerError):
    pass


class WrongVersion(BrokerError):
    pass


class HungUp(BrokerError):
    """The broker ended the connection without a reason."""


class TakenOver(BrokerError):
    pass


class OverQuota(BrokerError):
    """The broker wants the client to send more slowly."""


class TooLarge(BrokerError):
    pass


class NoRetain(Refused):
    pass


class Reason(NamedTuple):
    """One of MQTT 5's reason codes, from 0x80 up, which are failures."""

    name: str
    kind: type[BrokerError] = BrokerError
    remedy: str = ""

    @property
    def label(self) -> str:
        return self.name.lower().replace(" ", "_")


NOT_AUTHORIZED = 0x87
QOS_REMEDY = "dline needs QoS 1, without which requests and commands are lost unnoticed"
_LOGIN_REMEDY = "check the user name and password"
_SEE_LOG = "see the broker's log"
_REASONS = {
    0x80: Reason("Unspecified error", remedy=_SEE_LOG),
    0x81: Reason("Malformed packet", remedy=_SEE_LOG),
    0x82: Reason("Protocol error", remedy=_SEE_LOG),
    0x83: Reason("Implementation specific error", remedy=_SEE_LOG),
    0x84: Reason("Unsupported protocol version", WrongVersion),
    0x85: Reason("Client identifier not valid", Refused, "give --client-id one that it allows"),
    0x86: Reason("Bad user name or password", Refused, _LOGIN_REMEDY),
    NOT_AUTHORIZED: Reason("Not authorized", Refused, "check its ACL"),
    0x88: Reason("Server unavailable"),
    0x89: Reason("Server busy", OverQuota),
    0x8A: Reason("Banned", Refused, _SEE_LOG),
    0x8B: Reason("Server shutting down"),
    0x8C: Reason("Bad authentication method", Refused, _LOGIN_REMEDY),
    0x8D: Reason("Keep alive timeout", remedy="give a longer --keepalive"),
    0x8E: Reason("Session taken over", TakenOver, "another client has the same client id"),
    0x8F: Reason("Topic filter invalid", Refused, "choose another --prefix"),
    0x90: Reason("Topic name invalid", Refused, "choose another --prefix"),
    0x91: Reason("Packet identifier in use", OverQuota),
    0x93: Reason("Receive maximum exceeded", OverQuota),
    0x95: Reason("Packet too large", TooLarge, "give its limit as --max-packet-size"),
    0x96: Reason("Message rate too high", OverQuota),
    0x97: Reason("Quota exceeded", OverQuota),
    0x98: Reason("Administrative action"),
    0x99: Reason("Payload format invalid", Refused, "let it accept JSON on dline's topics"),
    0x9A: Reason("Retain not supported", NoRetain),
    0x9B: Reason("QoS not supported", Refused, QOS_REMEDY),
    0x9C: Reason("Use another server", remedy="check --broker"),
    0x9D: Reason("Server moved", Refused, "check --broker"),
    0x9F: Reason("Connection rate exceeded"),
    0xA0: Reason("Maximum connect time"),
    0xA2: Reason("Wildcard subscriptions not supported", Refused),
}


def reason_for(code: int) -> Reason:
    return _REASONS.get(code) or Reason(f"Code {code:#04x}" if code else "Normal disconnection")


def explain(what: str, code: int, words: str = "") -> str:
    """`what` happened, for this reason code. `words` are the broker's own, if it gave any."""
    reason = reason_for(code)
    cause = f"{reason.name}, {words[:200]!r}" if words else reason.name
    return f"{what} ({cause})" + (f": {reason.remedy}" if reason.remedy else "")


def refused_connection(code: int, words: str, client_id: str) -> BrokerError:
    reason = reason_for(code)
    if code in (0x86, NOT_AUTHORIZED):
        return Refused(
            f"it refused the login ({reason.name}): {_LOGIN_REMEDY}, and that it allows the "
            f"client id {client_id} (--client-id)"
        )
    what = f"the client id {client_id}" if code == 0x85 else "the connection"
    return reason.kind(explain(f"it refused {what}", code, words))


def diagnose(error: BaseException) -> BrokerError:
    """What an error on the way to the broker means."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return Refused(f"its certificate is not trusted ({error.verify_message}): check --ca-file")
    if isinstance(error, ssl.SSLError):
        return BrokerError(
            f"TLS failed ({error.reason}): check the port, the certificates and --alpn"
        )
    if isinstance(error, socket.gaierror):
        return UnknownHost(f"its name does not resolve ({error.strerror})")
    if isinstance(error, TimeoutError):
        return BrokerError("it did not answer in time")
    return BrokerError(getattr(error, "strerror", None) or str(error))
