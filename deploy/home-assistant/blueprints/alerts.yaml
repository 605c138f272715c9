blueprint:
  name: Notify of streamcast's alerts
  description: >-
    Send a message when a sensor is unusually high or low, stuck or silent.
    This is no safety or medical alarm.
  domain: automation
  homeassistant:
    min_version: 2024.10.0
  input:
    target:
      name: Whom to notify
      description: >-
        An action such as notify.mobile_app_my_phone, or a notify entity.
        The default shows in Home Assistant's own notifications.
      default: persistent_notification.create
      selector:
        text:
    events:
      name: When
      default: [raised]
      selector:
        select:
          multiple: true
          options:
            - {value: raised, label: An alert is raised}
            - {value: cleared, label: An alert has cleared}
    entity:
      name: streamcast's event
      default: event.streamcast_alert
      selector:
        entity:
          filter: {integration: mqtt, domain: event}

mode: queued
max: 25
variables:
  target: !input target
  events: !input events
triggers:
  # After a restart the entity returns to its last event, which is no new one.
  - trigger: state
    entity_id: !input entity
    not_from: unavailable
    not_to: [unavailable, unknown]
conditions:
  - "{{ trigger.from_state is not none and trigger.to_state is not none }}"
  - "{{ trigger.to_state.attributes.event_type in events }}"
actions:
  - if: "{{ target in states.notify | map(attribute='entity_id') | list }}"
    then:
      - action: notify.send_message
        target:
          entity_id: "{{ target }}"
        data:
          message: "{{ trigger.to_state.attributes.text }}"
    else:
      - action: "{{ target }}"
        data:
          title: "Sensor alert {{ trigger.to_state.attributes.event_type }}"
          message: "{{ trigger.to_state.attributes.text }}"
