# A switchboard with two supplies and a feeder, and a transformer relay behind a converter.
# Every key is in docs/configuration.md. Try a change with: relay-gateway check -c gateway.yaml
id: plant
state_dir: /var/lib/relay-gateway

mqtt:
  host: localhost
  # username: gateway
  # password_file: /etc/relay-gateway/mqtt-password

home_assistant: {enabled: true}

buses:
  - name: switchboard
    serial: {port: /dev/ttyUSB0, baud: 19200, parity: even}
    devices:
      - name: mains
        title: Mains incomer
        profile: abb-pr123
        unit: 1
        timezone: Europe/Berlin
        commands:
          allow: [open, close, reset]
          interlocks:
            close:
              - {device: generator, point: breaker_position, is: open}

      - name: generator
        profile: schneider-micrologic-p
        unit: 2

      - name: feeder-1
        profile: abb-ref601
        unit: 3
        poll: {metering: 5s}
        points:
          deadbands: {current_l*: 2}

  - name: substation
    tcp: {host: 192.0.2.10, port: 502, baud: 9600}
    devices:
      - name: transformer-1
        profile: abb-tpu2000r
        unit: 1
        records: {allow_writes: true}
