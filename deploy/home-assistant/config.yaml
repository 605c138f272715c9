name: streamcast
version: "0.1.0"
slug: streamcast
description: Rolling forecasts for every sensor on your MQTT broker
arch: [aarch64, amd64]
services: ["mqtt:want"]
ingress: true
ingress_port: 8750
panel_icon: mdi:chart-timeline-variant
map: [addon_config]
timeout: 30
options:
  topic: ["zigbee2mqtt/#"]
schema:
  topic: [str]
  horizon: str?
  broker: str?
  username: str?
  password: password?
