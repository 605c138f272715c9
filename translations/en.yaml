configuration:
  topic:
    name: MQTT topics
    description: Every number on these gets a forecast. The defaults cover Zigbee2MQTT, Tasmota and ESPHome.
  entities:
    name: Entities
    description: Entities to forecast that are not on MQTT, such as sensor.house_energy or sensor.*_power.
  horizon:
    name: Horizon
    description: How far the short forecast looks, such as 6h. Outlooks reach two days and a month in any case.
  broker:
    name: MQTT broker
    description: Such as mqtt://192.168.1.5:1883. Leave it empty to use the Mosquitto app.
  username:
    name: Broker's user name
    description: Only for a broker that is named above.
  password:
    name: Broker's password
    description: Only for a broker that is named above.
