# The agents of compose.caches.yaml, for Prometheus.
- targets: ["agent-shield:9750", "agent-edge:9750"]
