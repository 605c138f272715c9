# The Home Assistant app. The Supervisor builds it from the folder that holds this file, so that has to be the root.
name: streamcast
version: "0.3.0"
slug: streamcast
description: Rolling forecasts for your sensors, with no training and no tuning
arch: [aarch64, amd64]
services: ["mqtt:want"]
homeassistant_api: true
ingress: true
ingress_port: 8750
panel_icon: mdi:chart-timeline-variant
watchdog: http://[HOST]:[PORT:8750]/healthz
map:
  - type: app_config
timeout: 30
options:
  topic: ["zigbee2mqtt/#", "tele/+/SENSOR", "+/tele/SENSOR", "+/sensor/+/state"]
  entities: []
schema:
  topic: [str]
  entities: [str]
  horizon: str?
  broker: str?
  username: str?
  password: password?
