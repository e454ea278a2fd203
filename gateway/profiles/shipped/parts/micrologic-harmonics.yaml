# Power quality, on the H only: fundamentals, distortion and the spectrum.
options:
  scale_factors:
    description: Whether a scale factor of k in registers 3325 to 3330 multiplies or divides the fundamentals by 10^k
    default: multiply
    choices: [multiply, divide]

constants:
  scaled_by: raw $('*' if scale_factors == 'multiply' else '/') 10 **
  # With type 40 the neutral's distortion is calculated, although its current is not published (table 67).
  distorted_conductors: [[l1, L1, null], [l2, L2, null], [l3, L3, null], [n, N, $(with_four_wires)]]

blocks:
  # Table 47. No register uses C or F.
  - defaults: {table: holding, unit_offset: 200, type: integer, range: [-3, 3], group: settings}
    points:
      scale_factor_a: {register: 3325, description: Power of ten of the fundamental phase currents}
      scale_factor_b: {register: 3326, description: Power of ten of the fundamental neutral current}
      scale_factor_c: {register: 3327, description: Scale factor C}
      scale_factor_d: {register: 3328, description: Power of ten of the fundamental voltages}
      scale_factor_e: {register: 3329, description: Power of ten of the fundamental and distortion powers}
      scale_factor_f: {register: 3330, description: Scale factor F}

  # Tables 66 and 67
  - repeat: {"end, shift, remark": $(live_and_extremes)}
    defaults: {table: holding, unit_offset: 200, type: tenths, group: detail}
    blocks:
      - repeat: {"pair, label, measured": $(voltages)}
        let: {i: $(pair_index + shift)}
        defaults: {valid: $(measured)}
        points:
          voltage_fundamental_$(pair)$(end): {register: $(1056 + i), type: integer, value: $(scaled_by) scale_factor_d, unit: V, description: Fundamental voltage $(label)$(remark)}
          voltage_thd_$(pair)$(end): {register: $(1092 + i), unit: "%", description: Distortion of voltage $(label) against the fundamental$(remark)}
          voltage_thd_rms_$(pair)$(end): {register: $(1102 + i), unit: "%", description: Distortion of voltage $(label) against the RMS value$(remark)}
          voltage_peak_factor_$(pair)$(end):
            {register: $(1119 + i), type: hundredths, valid: $(without_neutral_voltage if pair_index < 3 else measured), description: Crest factor of voltage $(label)$(remark)}
      - repeat: {"wire, label, measured": $(conductors)}
        let: {i: $(wire_index + shift), factor: $('b' if wire == 'n' else 'a')}
        defaults: {valid: $(measured)}
        points:
          current_fundamental_$(wire)$(end): {register: $(1068 + i), type: integer, value: $(scaled_by) scale_factor_$(factor), unit: A, description: Fundamental current in $(label)$(remark)}
          peak_factor_$(wire)$(end): {register: $(1125 + i), type: hundredths, description: Crest factor of the current in $(label)$(remark)}
      - repeat: {"wire, label, measured": $(distorted_conductors)}
        let: {i: $(wire_index + shift)}
        defaults: {valid: $(measured)}
        points:
          current_thd_$(wire)$(end): {register: $(1098 + i), unit: "%", description: Distortion of the current in $(label) against the fundamental$(remark)}
          current_thd_rms_$(wire)$(end): {register: $(1108 + i), unit: "%", description: Distortion of the current in $(label) against the RMS value$(remark)}
          k_factor_$(wire)$(end): {register: $(1115 + i), valid: $(with_neutral_voltage if wire == 'n' else null), description: K-factor of $(label)$(remark)}
      - repeat: {"part, label, measured": $(phases_and_total)}
        let: {i: $(part_index + shift)}
        defaults: {type: integer, value: $(scaled_by) scale_factor_e, valid: $(measured)}
        points:
          power_active_fundamental$(part)$(end): {register: $(1076 + i), unit: kW, description: Fundamental active power $(label)$(remark)}
          power_reactive_fundamental$(part)$(end): {register: $(1080 + i), unit: kvar, description: Fundamental reactive power $(label)$(remark)}
          power_apparent_fundamental$(part)$(end): {register: $(1084 + i), unit: kVA, description: Fundamental apparent power $(label)$(remark)}
          power_distortion$(part)$(end): {register: $(1088 + i), unit: kvar, description: Distortion power $(label)$(remark)}
      - repeat: {phase: [l1, l2, l3]}
        let: {i: $(phase_index + shift)}
        points:
          phase_shift_$(phase)$(end): {register: $(1112 + i), unit: °, description: Angle between voltage and current of $(upper(phase))$(remark)}
          voltage_$(phase)_angle$(end): {register: $(1133 + i), unit: °, description: Angle of the $(upper(phase)) voltage against that of L1$(remark)}

  # Tables 74 and 75: odd ranks from 4100, even ones from 4400. They list angles only for the lowest ranks.
  - repeat: {rank: 2..31}
    let: {at: $(4100 if rank % 2 else 4400), row: $(rank // 2 - 1)}
    defaults: {table: holding, unit_offset: 200, type: tenths, group: detail}
    blocks:
      - repeat: {"pair, label, measured": $(voltages)}
        let: {i: $(at + 6 * row + pair_index)}
        defaults: {valid: $(measured)}
        points:
          voltage_harmonic_$(rank)_$(pair): {register: $(i), unit: "%", description: Harmonic $(rank) of voltage $(label)}
          voltage_harmonic_$(rank)_$(pair)_angle: {when: rank <= 8, register: $(i + 150), unit: °, description: Angle of harmonic $(rank) of voltage $(label)}
      - repeat: {"wire, label, measured": $(distorted_conductors)}
        let: {i: $(at + 4 * row + wire_index)}
        defaults: {valid: $(measured)}
        points:
          current_harmonic_$(rank)_$(wire): {register: $(i + 90), unit: "%", description: Harmonic $(rank) of the current in $(label)}
          current_harmonic_$(rank)_$(wire)_angle: {when: rank <= 9, register: $(i + 240), unit: °, description: Angle of harmonic $(rank) of the current in $(label)}
