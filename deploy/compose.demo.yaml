# docker compose -f deploy/compose.demo.yaml up, then open http://localhost:8502/
name: relay-gateway-demo

services:
  demo:
    image: relay-gateway:demo
    pull_policy: build
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      args: {EXTRAS: demo}
    command: [demo, --web-host, 0.0.0.0, --web-port, "8502"]
    ports:
      - 127.0.0.1:8502:8502
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: [no-new-privileges:true]
