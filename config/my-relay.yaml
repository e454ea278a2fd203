# A made-up feeder relay: the example of docs/writing-a-profile.md.

name: my-relay
description: An example to copy from
numbering: {holding: 40001}

points:
  frequency: {table: holding, register: 40010, scale: 0.01, unit: Hz}
  temperature: {table: holding, register: 40011, type: i16, unit: °C, sentinel: 0x8000}
  power_active: {table: holding, register: 40012, type: i32, word_order: low_first, divide: 1000, unit: kW}
  rated_current: {table: holding, register: 40100, unit: A, group: settings}

blocks:
  - repeat: {phase: [l1, l2, l3]}
    points:
      current_$(phase):
        {table: holding, register: $(40020 + phase_index), value: raw * rated_current / 1000, unit: A}

  - defaults: {table: holding, group: status}
    points:
      breaker_position: {register: 40001, bits: [0, 1], enum: {0: intermediate, 1: open, 2: closed, 3: invalid}}
      control_mode: {register: 40001, bit: 2, enum: {0: local, 1: remote}}
      springs_charged: {register: 40001, bit: 3}
      trip_overcurrent: {register: 40002, bit: 0, kind: latched}
      trip_ground: {register: 40002, bit: 1, kind: latched}
      tripped: {value: trip_overcurrent or trip_ground}

commands:
  open:
    description: Open the breaker
    steps:
      - write: {register: 40200, values: 1}
    done: breaker_position == 'open'
  close:
    description: Close the breaker
    require:
      - {that: springs_charged, detail: the closing springs are not charged; wait for the motor}
    steps:
      - write: {register: 40200, values: 2}
    done: breaker_position == 'closed'
