# The last trip: the trip reports (9.2.2) and then the trip currents (9.3.4). The unit has no clock.
types:
  # No true current is above 12 x 1600 A, so a larger number means that the word order is wrong.
  record_current: {type: u32, word_order: $(word_order), range: [0, 65535], unit: A}

logs:
  trips:
    description: The cause and the currents of the last trip
    index: {table: input, register: 30008, count: 3}  # protection trips, failed trips, other trips
    snapshot:
      counter: w[0] + w[2]
      ready: trip_data_available and $(bus_is_up)
      reads:
        - {table: discrete, register: 10201, count: 29}
        - {table: input, register: 30201, count: 10}
    settle: 400ms  # the protection unit takes about 350 ms to store the currents
    empty: w[1] + w[2] + w[5] + w[6] + w[7] + w[25] + w[26] + w[27] + w[28] == 0
    trip: true
    fields:
      cause:
        value: >-
          'instantaneous' if w[27] else 'short_time' if w[26] else 'ground' if w[28] else 'long_time' if w[25]
          else 'simulated' if w[7] else 'other' if w[6] else null
      # A shunt or undervoltage release leaves the protection unit with the currents of an earlier trip.
      has_currents: {value: "first(cause, '') != 'other'", hidden: true}
      current_*: {word: 29, type: record_current, each: [l1, l2, l3], step: 2, valid: has_currents}
      current_n: {when: neutral_measured, word: 35, type: record_current, valid: has_currents}
      current_ground: {word: 37, type: record_current, valid: has_currents and $(has_ground)}
      trip_command_failed: {word: 5, type: bool}
      simulated: {word: 7, type: bool}
