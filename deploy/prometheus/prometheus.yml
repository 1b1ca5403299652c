global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml
  - agent-alerts.yml

scrape_configs:
  # One job is one line, with a target for each partition.
  - job_name: dline
    static_configs:
      - targets: ["planner:9750"]

  # A line's agents have its name, with "-agent" after it.
  - job_name: dline-agent
    file_sd_configs:
      - files: [agent-targets.yml]

  - job_name: simulator
    static_configs:
      - targets: ["simulator:9750"]
