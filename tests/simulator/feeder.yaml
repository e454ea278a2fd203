# A user's own profile, of no family that the simulator knows.
name: My Feeder
readable: {input: [[0, 19], [20, 29]]}
link: {max_registers: 16}
modules: {50: {name: cradle}}
identity: {matches: model_code == 4711}
passwords: {password: {default: "0000"}}
points:
  current_l1: {table: input, address: 0, value: raw * rated_current / 1000, unit: A}
  voltage_l1_l2: {table: input, address: 1, type: u32, word_order: low_first, scale: 0.1, unit: V, valid: has_voltage}
  feeder_amps_b: {table: input, address: 3, type: f32, unit: A}
  work: {table: input, address: 5, type: u64, unit: Wh, group: counters}
  beat: {table: input, address: 9, heartbeat: 5s}
  status_code: {table: input, address: 20, group: status}
  tripped: {value: "status_code in [5, 6]", group: status}
  trip_ground: {table: input, address: 21, bit: 0, group: status, kind: latched}
  trip_overload: {table: input, address: 21, bit: 1, group: status, kind: latched}
  was_reset: {table: input, address: 21, bit: 4, group: status, kind: clear_on_read}
  healthy: {table: input, address: 21, bit: 5, group: status}
  contact_open: {table: discrete, address: 0, group: status}
  contact_closed: {table: discrete, address: 1, group: status}
  breaker_position:
    group: status
    value: "['intermediate', 'open', 'closed', 'invalid'][contact_open + 2 * contact_closed]"
  control_mode: {table: discrete, address: 2, group: status, enum: {0: local, 1: remote}}
  pickup: {table: coil, address: 512, group: status, kind: momentary_pair}
  lamp: {table: coil, address: 514, group: status}
  rated_current: {table: holding, address: 10, unit: A, group: settings}
  model_code: {table: holding, address: 11, group: settings}
  has_voltage: {table: holding, address: 12, bit: 2, group: settings}
  racking_position: {table: holding, address: 0, unit_offset: 50, group: status, enum: {1: withdrawn, 2: connected}}
commands:
  open:
    steps: [{write: {address: 100, values: ["ascii(password, 2)", 8]}}]
    done: breaker_position == 'open'
  close:
    require: [{that: healthy, detail: it has an internal fault}]
    steps: [{write: {address: 100, values: ["ascii(password, 2)", 9]}}]
    done: breaker_position == 'closed'
  reset:
    steps: [{write: {table: coil, address: 2, values: 1}}]
    done: not tripped
