# docker compose -f deploy/compose.yaml up --build
# Both ports are open to this machine only. Give Mosquitto passwords before you let sensors in from the network.
services:
  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data

  streamcast:
    build: { context: .., dockerfile: deploy/Dockerfile }
    restart: unless-stopped
    depends_on: [mosquitto]
    environment:
      STREAMCAST_BROKER: mqtt://mosquitto:1883
    ports: ["127.0.0.1:8750:8750"]
    volumes: ["state:/var/lib/streamcast"]
    stop_grace_period: 20s
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  mosquitto:
  state:
