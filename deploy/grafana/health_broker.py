"""The health dashboard's rows on the broker."""

from grafana_foundation_sdk.models.common import BigValueTextMode

from deploy.grafana.panels import (
    BYTES,
    COUNT,
    DAEMON,
    PER_SECOND,
    SECONDS,
    Panel,
    chart,
    figure,
)
from deploy.grafana.queries import rate, series, total


def rows() -> dict[str, list[Panel]]:
    return {
        "Broker": _broker(),
        "The broker's terms": _terms(),
    }


def _broker() -> list[Panel]:
    return [
        chart(
            "Connections",
            "Each daemon has two: one takes requests in, and one sends commands out.",
            COUNT,
            {"{{connection}}": total("dline_broker_connected", by="connection")},
        ).decimals(0),
        chart(
            "Trouble with the broker",
            "A failed publish has the broker's reason: not_authorized points to the ACL. Takeovers "
            "point to another client with a daemon's id, and pauses to more requests than a daemon "
            "can plan.",
            PER_SECOND,
            {
                "reconnects": rate("dline_broker_reconnects_total"),
                "failed: {{reason}}": rate("dline_failed_publishes_total", by="reason"),
                "too large to send": rate("dline_oversized_messages_total"),
                "takeovers": rate("dline_client_id_takeovers_total"),
                "intake pauses": rate("dline_intake_pauses_total"),
            },
        ),
        chart(
            "Unconfirmed commands",
            "Commands that are planned, but that the broker has yet to confirm.",
            COUNT,
            {DAEMON: series("dline_unconfirmed_commands")},
            stacked=True,
        ),
    ]


def _terms() -> list[Panel]:
    return [
        figure(
            "Connections by MQTT version",
            "MQTT 3.1.1 cannot report a denied publish, nor announce the broker's limits.",
            COUNT,
            {"MQTT {{version}}": total("dline_broker_info", by="version")},
        ).text_mode(BigValueTextMode.VALUE_AND_NAME),
        figure(
            "Packet limit",
            "The size to which messages are cut.",
            BYTES,
            {"limit": f"min({series('dline_broker_max_packet_bytes')})"},
        ),
        figure(
            "Session expiry",
            "How long the broker keeps requests for an absent daemon, as far as it says.",
            SECONDS,
            {"expiry": f"min({series('dline_broker_session_expiry_seconds')})"},
        ),
    ]
