# 4.1: a command is its code (table 7) and a parameter, in one write. The conditions are those of 6.7.
# The unit gives no result, so each is confirmed from its state where the state shows it.
constants:
  no_test_unit:
    that: not test_unit_connected
    detail: a test unit is connected, so only open is accepted; unplug the test unit
  racked_in:
    that: $(true if fixed_breaker else "racking_position == 'connected'")
    detail: the breaker is not racked in; rack it in first
  logger_on:
    that: setting_data_logger_enabled
    detail: the data logger is switched off; switch it on at the trip unit

points:
  protection_timing:
    group: status
    hidden: true
    value: >-
      pickup_long_time or first(pickup_short_time, false) or first(pickup_short_time_2, false)
      or first(pickup_directional, false) or first(pickup_ground, false) or first(pickup_ground_external, false)
      or pickup_unbalance or pickup_undervoltage or pickup_overvoltage or pickup_residual_voltage
      or pickup_reverse_power or pickup_underfrequency or pickup_overfrequency

commands:
  open:
    description: Open the breaker
    require: [$(racked_in)]
    steps: [write: {address: 0, values: [8, 0]}]
    done: breaker_position == 'open'
    timeout: $(operating_timeout)s
    outcomes:
      - if: error_breaker_position
        at_timeout: true
        status: unconfirmed
        detail: the contacts show open but current still flows; treat the breaker as closed and inspect it
      - &position_undefined
        if: position_undefined
        at_timeout: true
        status: unconfirmed
        detail: the position contacts contradict each other; look at the breaker's own indicator
      - if: breaker_position == 'closed'
        at_timeout: true
        status: unconfirmed
        detail: the command was accepted but the breaker is still closed; check the opening coil (YO) and its supply

  # Charged springs are not among the unit's conditions: it may accept the command and not move.
  close:
    description: Close the breaker
    require: [$(racked_in), $(no_test_unit)]
    steps: [write: {address: 0, values: [9, 0]}]
    done: breaker_position == 'closed'
    timeout: $(operating_timeout)s
    outcomes:
      - if: tripped
        status: unconfirmed
        detail: the breaker tripped as it closed; find the fault before resetting and closing again
      - *position_undefined
      - if: not springs_charged
        at_timeout: true
        status: unconfirmed
        detail: the breaker is still open and its springs are discharged; charge them and check the breaker
      - if: breaker_position == 'open'
        at_timeout: true
        status: unconfirmed
        detail: the command was accepted but the breaker is still open; check the closing coil (YC), locks and undervoltage release

  reset:
    description: Clear the trip indication
    require: [$(no_test_unit)]
    steps: [write: {address: 0, values: [1, 0]}]
    done: not tripped and not trip_failed

  reset_signals:
    description: Release the latched contacts of the signalling module and the local bus unit
    require: [$(no_test_unit)]
    steps: [write: {address: 0, values: [2, 0]}]
    done: signals_reset_done

  reset_communication_statistics:
    description: Zero the Modbus message counters
    require: [$(no_test_unit)]
    steps: [write: {address: 0, values: [3, 0]}]

  reset_event_log:
    description: Erase the unit's event log
    require: [$(no_test_unit)]
    steps: [write: {address: 0, values: [4, 0]}]

  reset_measurement_history:
    description: Erase the unit's measurement history
    require: [$(no_test_unit)]
    steps: [write: {address: 0, values: [12, 0]}]

  # The flag is lost with a lost reply, so a counter that fell is proof too.
  reset_energy:
    description: Zero the energy counters
    require: [$(no_test_unit)]
    steps:
      - let: {energy_before: energy_apparent}
      - write: {address: 0, values: [13, 0]}
    done: energy_reset_done or energy_apparent < energy_before

  wink:
    description: Start the display's backlight winking, or stop it
    require: [$(no_test_unit)]
    steps:
      - let: {was_winking: winking}
      - write: {address: 0, values: [11, 0]}
    done: winking != was_winking

  dummy:
    description: Do nothing, to prove that commands reach the unit
    require: [$(no_test_unit)]
    steps: [write: {address: 0, values: [0, 0]}]
    done: dummy_command_done

  restart_data_logger:
    description: Give up the data logger's capture and wait for the next trigger
    require:
      - $(no_test_unit)
      - $(logger_on)
      - that: data_logger_stopped or not data_logger_triggered
        detail: the data logger is still recording; try again when it has stopped
    steps: [write: {address: 0, values: [14, 0]}]
    done: not data_logger_triggered and not data_logger_stopped

  # Table 20 repeats the conditions of the restart here, which cannot be meant; the unit is left to decide.
  stop_data_logger:
    description: Trigger the data logger at once
    require: [$(no_test_unit), $(logger_on)]
    steps: [write: {address: 0, values: [15, 0]}]
    done: data_logger_triggered or data_logger_stopped

  # 4.5: the time needs a programming session, takes effect at once and survives an abort. Aborting, unlike
  # stopping, cannot commit a stray setting.
  sync_clock:
    description: Set the unit's clock to the gateway's
    require:
      - $(no_test_unit)
      - that: not protection_timing
        detail: a protection is timing; try again when it has dropped off
      - that: not (programming_on_internal_bus or programming_on_test_bus or programming_on_local_bus or programming_on_system_bus)
        detail: the unit is being programmed; finish that, or wait five minutes for it to lapse
    already: false
    steps:
      - write: {address: 0, values: [5, 0], prepares: true}
      - write:
          address: 100
          values:
            - day_number(now_year, now_month, now_day) - day_number(1999, 12, 31)
            - now_hour << 8 | now_minute
            - now_second
            - now_millisecond
    finally: [write: {address: 0, values: [6, 0]}]
    done: abs(clock_error) < 5
