# ABB TPU2000 and TPU2000R: control groups I, V and VI. Tables are those of TG 7.11.1.7-61.
# Groups II to IV are left out: a force survives a power cycle and can block TRIP. So is bit 13 of group I (SCADA REDI),
# which cuts the communication card off from the relay.
# The local/remote switch cannot be read. It shows only as a refused write, hence `needs_remote: false`.

passwords:
  password: {default: "    ", pattern: "[ -~]{0,4}", description: up to four ASCII characters}

sequences:
  # A group is an execute register, the password, a spare and masks. The masks do nothing until execute is written.
  control:
    - write: {register: $(execute + 1), values: ["ascii(password, 2)", 0, $(masks)], prepares: true}
    - write: {register: $(execute), values: [1]}
  # Table 5-42: a mask and its confirming copy
  group_i:
    - {use: control, with: {execute: 41410, masks: "[$(1 << mask_bit), $(1 << mask_bit)]"}}

commands:
  # Table 5-52, bit 0. The relay has no breaker position, so nothing can confirm that a breaker opened.
  open:
    description: Pulse the TRIP contact for the trip failure time
    needs_remote: false
    steps:
      - {use: control, with: {execute: 41452, masks: "[1, 1]"}}
    timeout: 2s
    outcomes:
      - if: trip_contact
        status: unconfirmed
        detail: the TRIP contact was seen to pulse, but this relay cannot see the breaker; check that it opened
      - if: trip_contact_forced
        at_timeout: true
        status: unconfirmed
        detail: no pulse was seen, and the TRIP contact is forced; open the breaker another way, then remove the force
      - if: true
        at_timeout: true
        status: unconfirmed
        detail: >-
          the relay accepted the command, but no pulse of the TRIP contact was
          $('seen' if output_pairs else 'seen (on a TPU2000 it can fall between two reads)');
          check the breaker, and open it another way if it is still closed

  # Targets and seal-ins clear separately. Table 5-51: four words select, and four give the new state.
  # The rest of the second word is the user outputs, which the site's logic needs as they are.
  reset:
    description: Clear the targets and the seal-ins
    needs_remote: false
    already: >-
      not (tripped or sudden_pressure_sealed_in
      or restraint_2nd_harmonic_sealed_in or restraint_5th_harmonic_sealed_in or restraint_all_harmonics_sealed_in)
    steps:
      - {use: group_i, with: {mask_bit: 8}}
      - {use: control, with: {execute: 41440, masks: "[0xFFFF, 0xF000, $(0xFFC0 if windings == 3 else 0), 0, 0, 0, 0, 0]"}}
    done: not tripped
    outcomes:
      - if: tripped
        at_timeout: true
        status: unconfirmed
        detail: a target or seal-in is still set; check whether the fault persists, then reset again or at the front panel

blocks:
  - repeat:
      "what, mask_bit, label":
        - [targets, 8,  "Clear the targets and the counter alarms, but not the seal-ins"]
        - [alarms,  9,  Clear the alarms]
        - [demand,  10, Clear the peak and minimum demands]
        - [status,  11, Clear the relay status word]
        - [energy,  12, Set the energy meters to zero]
    commands:
      reset_$(what):
        description: $(label)
        needs_remote: false
        steps: [{use: group_i}]
