# Section 3 and tables 125 to 128. A command is its number, the count of its parameters, the module that is to run it
# (4 breaker, 2 protection, 8 metering) and the rest. There is no remote reset of a trip.
options:
  password_coding:
    description: How the four digits of a password go into their register; 1234 is 0x04D2 in decimal and 0x1234 in bcd
    default: decimal
    choices: [decimal, bcd]
  old_firmware_close_parameter:
    description: The last word of command 58770, which closes the breaker when its module's firmware is older than 2.0
    default: 2
    choices: [2, 1]
  cradle_clock_with_header:
    description: Send the parameter count and the module number before the time when setting the cradle's clock
    default: false

passwords:
  password: {default: "0000", pattern: "[0-9]{4}", description: the four digits of the open and close password}
  remote_access_password: {default: "0000", pattern: "[0-9]{4}", description: "the four digits under Com set-up, Remote access"}

constants:
  digit_weight: $(10 if password_coding == 'decimal' else 16)
  preparing: false
  flag_is_ours: flag != 0 and first(active_flag, flag) == flag
  month_day: now_month << 8 | now_day
  year_hour: now_year - 1900 << 8 | now_hour
  minute_second: now_minute << 8 | now_second

sequences:
  # Table 9. The text asks in turn for a flag of 0 and of not 0; only the latter can be handed back.
  take_flag:
    - read: {register: 7715, as: flag}
    - check: {that: flag != 0, reason: busy, detail: another Modbus master holds the command interface; try again in two minutes}
    - read: {register: 7716, as: active_flag}
    - check: {that: active_flag == flag, reason: busy, detail: the command interface went to another Modbus master; try again in two minutes}

  send:
    - pause: 20ms
    - write: {register: 7720, values: $(words), prepares: $(preparing)}
    - wait:
        register: 7717
        count: 3
        as: progress
        until: progress[0] == 0 and progress[1] == $(words[0])
        timeout: 1s
        detail: the breaker module did not finish command $(words[0]); check the breaker and the trip unit's supply

  # Table 10
  run:
    - use: send
    - check: {that: "progress[2] != 10", detail: "the option is not fitted or remote access is off; check Com set-up at the trip unit"}
    - check: {that: "progress[2] not in [11, 12, 14]", detail: "the keypad, a test kit or another master is using the trip unit (result {progress[2]}); try again when it is free"}
    - check: {that: "progress[2] != 202", detail: "the trip unit refused the password; set remote_access_password to the code under Com set-up, Remote access"}
    - check: {that: "progress[2] == 0", detail: "command $(words[0]) was refused with result {progress[2]}; look it up in table 10 of bulletin 0613IB1201"}

  release_flag:
    - {if: $(flag_is_ours), pause: 20ms}
    - {if: $(flag_is_ours), write: {register: 7720, values: [59492, 3, 4, flag]}}

blocks:
  - repeat:
      "order, title, position, simplified, coil, coil_mask, number, parameter":
        - [open, Open, open, 0, MX, 10, 58769, 1]
        - [close, Close, closed, 1, XF, 12, 58770, $(old_firmware_close_parameter)]
    let:
      new_firmware: breaker_module_firmware >= 2000
      old_firmware: breaker_module_firmware < 2000
      secret: password
      code: &code ((int($(secret)[0]) * $(digit_weight) + int($(secret)[1])) * $(digit_weight) + int($(secret)[2])) * $(digit_weight) + int($(secret)[3])
      result: $(order)_result
      refusal: >-
        {['the breaker module counted the wrong number of parameters; check its firmware',
        'the breaker module does not know this order; check its firmware',
        'the breaker refused the password; correct it in the configuration',
        'the trip unit is in Manu; select Auto under Com set-up at its keypad'][$(result) - 2]}
    commands:
      $(order):
        description: $(title) the breaker with its communicating $(coil) coil
        # Table 53 lists Auto/Manu for the P and H only. An A that does not show it is left to refuse for itself.
        needs_remote: $(variant != 'a')
        require:
          - when: variant == 'a'
            that: control_mode is null or control_mode == 'remote'
            reason: local_mode
            detail: the trip unit is in Manu; select Auto on site
          - that: breaker_module_firmware is not null
            detail: the breaker module does not tell its firmware version, which decides how it is commanded; check register 577
          - when: order == 'close'
            that: racking_contacts is null or racking_position in ['connected', 'test']
            detail: the breaker is withdrawn or between positions; rack it to connected or test first
        steps:
          - let: {earlier_result: $(result)}
          - {if: $(new_firmware), write: {register: 7700, values: [57400, 4, 4, $(simplified), $(code)]}}
          - {if: $(old_firmware), use: take_flag}
          - {if: $(old_firmware), read: {register: 553, as: control_word}}
          - {if: $(old_firmware), use: run, with: {preparing: true, words: [58771, 4, 4, control_word, $(coil_mask)]}}
          - {if: $(old_firmware), use: run, with: {words: [$(number), 4, 4, control_word, $(parameter)]}}
        finally:
          - {if: control_word is not null, use: send, with: {words: [58772, 4, 4, control_word, $(coil_mask)]}}
          - use: release_flag
        done: breaker_position == '$(position)'
        # The manual does not say when registers 802 and 803 clear, so an unchanged error may be an old one.
        outcomes:
          - {if: 2 <= $(result) <= 5 and $(result) != earlier_result, detail: $(refusal)}
          - {if: 2 <= $(result) <= 5, at_timeout: true, detail: $(refusal)}
          - when: order == 'close'
            if: tripped
            status: unconfirmed
            detail: the breaker tripped on closing; find the fault and reset it on site
          - when: order == 'close'
            if: not springs_charged
            at_timeout: true
            status: unconfirmed
            detail: the breaker is still open and its spring is discharged; charge it, and check the gear motor
          - if: breaker_position != '$(position)'
            at_timeout: true
            status: unconfirmed
            detail: the breaker did not move; check that a communicating $(coil) coil is fitted and has its supply

  # Shared mode returns no result, so the clock is read back. The cradle has a clock and an interface of its own.
  - commands:
      sync_clock:
        description: Set the clocks of the breaker, protection and metering modules
        needs_remote: false
        already: false
        steps:
          - write: {register: 7700, values: [61541, 5, 4, $(month_day), $(year_hour), $(minute_second)]}
        done: abs(clock_error) < 3
      sync_cradle_clock:
        description: Set the clock of the cradle module
        needs_remote: false
        require:
          - {that: racking_contacts is not null, detail: no cradle module answers; only a drawout breaker has one}
        already: false
        steps:
          - when: not cradle_clock_with_header
            write: {unit_offset: 50, register: 7700, values: [61541, $(month_day), $(year_hour), $(minute_second)]}
          - when: cradle_clock_with_header
            write: {unit_offset: 50, register: 7700, values: [61541, 5, 4, $(month_day), $(year_hour), $(minute_second)]}
        done: abs(cradle_clock_error) < 3

  # Table 127
  - when: variant != 'a'
    repeat:
      "what, label, words":
        - [energy, all energy counters, [53760, 3, 8, 1]]
        - [min_max, all minima and maxima, [61952, 4, 8, 0x68DB, 0x68DB]]
        - [current_demand, the peak current demands, [53762, 3, 8, 0x1E]]
        - [power_demand, the peak power demands, [53763, 3, 8, 0x1110]]
    commands:
      reset_$(what):
        description: Reset $(label)
        needs_remote: false
        steps: [use: take_flag, use: run]
        finally: [use: release_flag]

  # Table 128
  - when: variant != 'a'
    repeat:
      "verb, title, number, wanted, hint":
        - [energise, Close, 50580, true, check that its mode does not force it open]
        - [release, Unlatch, 50579, false, it lets go only in latching mode and once its alarm has ended]
    let:
      secret: remote_access_password
      code: *code
      state: "[output_contact_1, output_contact_2, output_contact_3, output_contact_4, output_contact_5, output_contact_6][contact - 1]"
    commands:
      $(verb)_output_contact:
        description: $(title) a contact of the M2C or M6C module
        needs_remote: false
        args:
          contact: {min: 1, max: 6, description: Number of the contact}
        require:
          - {that: contact <= output_contacts_fitted, detail: "the breaker has {output_contacts_fitted} output contacts; choose one that is fitted"}
        steps:
          - use: take_flag
          - {use: run, with: {words: [$(number), 4, 2, $(code), 1 << contact - 1]}}
        finally: [use: release_flag]
        done: $(state) == $(wanted)
        outcomes:
          - {if: $(state) != $(wanted), at_timeout: true, status: unconfirmed, detail: "contact {contact} did not move; $(hint)"}
