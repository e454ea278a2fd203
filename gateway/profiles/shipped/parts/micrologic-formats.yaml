# Appendix A, "Formats", and the rules for what a trip unit cannot measure.
constants:
  variant: null  # a, p or h; declared first, so that the other constants can use it

  # Table 73, register 3314. An A has no system type, and one that is not known voids nothing.
  by_system_type: $(variant != 'a' and null_by_system_type)
  with_neutral_current: $('first(system_type, 0) not in [31, 40]' if by_system_type else null)
  with_neutral_voltage: $('first(system_type, 0) not in [30, 31]' if by_system_type else null)
  with_four_wires: $('first(system_type, 0) != 31' if by_system_type else null)
  without_neutral_voltage: $('first(system_type, 0) not in [40, 41]' if by_system_type else null)

  # Footnotes of tables 62, 83, 89 and 90. A model that is not known voids nothing.
  with_ground_protection: first(model_code, '') not in ['20', '30', '50', '70']
  with_ground_current: $(with_ground_protection if variant == 'a' else "first(model_code, '') not in ['20', '30', '70']")
  with_neutral_ct: $(null if variant == 'a' else "first(neutral_ct, '') != 'none'")
  with_earth_leakage: first(model_code, '') not in ['20', '30', '50', '60']

  # Rows of: name, label, and when it is measured.
  conductors: [[l1, L1, null], [l2, L2, null], [l3, L3, null], [n, N, $(with_neutral_current)]]
  voltages:
    - [l1_l2, L1-L2, null]
    - [l2_l3, L2-L3, null]
    - [l3_l1, L3-L1, null]
    - [l1_n, L1-N, $(with_neutral_voltage)]
    - [l2_n, L2-N, $(with_neutral_voltage)]
    - [l3_n, L3-N, $(with_neutral_voltage)]
  phases_and_total:
    - [_l1, in L1, $(with_four_wires)]
    - [_l2, in L2, $(with_four_wires)]
    - [_l3, in L3, $(with_four_wires)]
    - ["", in total, null]

  # Every real-time register has its minimum 300 and its maximum 600 further on. Rows of: suffix, distance, remark.
  live_and_extremes: [["", 0, ""], [_min, 300, " (minimum)"], [_max, 600, " (maximum)"]]

  # In the order of their bits in registers 651 and 8863 (tables 52 and 84).
  advanced_functions:
    - [current_unbalance, current unbalance]
    - [overcurrent_l1, maximum current in L1]
    - [overcurrent_l2, maximum current in L2]
    - [overcurrent_l3, maximum current in L3]
    - [overcurrent_n, maximum current in N]
    - [undervoltage, minimum voltage]
    - [overvoltage, maximum voltage]
    - [voltage_unbalance, voltage unbalance]
    - [overpower, maximum power]
    - [reverse_power, reverse power]
    - [underfrequency, minimum frequency]
    - [overfrequency, maximum frequency]
    - [phase_rotation, phase rotation]
    - [load_shedding_current, load shedding on current]
    - [load_shedding_power, load shedding on power]

  # DATE is month:day, year:hour, minute:second. January is 0x41. The year is modulo 100, but is set from 1900.
  date_fields: hi(w[1]) + (2000 if hi(w[1]) < 50 else 1900), hi(w[0]) & 15, lo(w[0]), lo(w[1]), hi(w[2]), lo(w[2])

# 0x8000 means "not available", except in counters and alarm bitmaps, which use all 16 bits.
types:
  integer: {type: i16, sentinel: 0x8000}
  tenths: {type: integer, divide: 10}
  hundredths: {type: integer, divide: 100}
  thousandths: {type: integer, divide: 1000}
  factor: {type: thousandths, range: [-1000, 1000]}
  word: {type: u16, sentinel: 0x8000}
  tally: {type: u16, kind: counter}
  on_off: {type: word, enum: {0x0001: true, 0x0101: false}, only_listed: true}
  yes_no: {type: word, enum: {0: false, 1: true}, only_listed: true}
  characters: {type: string, sentinel: 0x8000}
  threshold: {type: mod10000, count: 2, word_order: low_first}
  energy: {type: mod10000, count: 4, word_order: low_first}
  stamp: {type: datetime, count: 3, value: timestamp($(date_fields))}
  fine_stamp: {type: datetime, count: 4, value: "timestamp($(date_fields), w[3])"}
  running_clock: {type: fine_stamp, events: false}
