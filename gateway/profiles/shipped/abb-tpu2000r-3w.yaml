name: abb-tpu2000r-3w
extends: abb-tpu2000r
model: TPU2000R, three windings
description: Transformer differential relay, three windings

constants:
  windings: 3
  third_winding_records: [[2304, 2351], [2432, 2465], [2560, 2603]]  # Tables 5-34, 5-36 and 5-38

modules:
  0:
    readable: {holding: $(third_winding_records)}
    never_read: {holding: $(third_winding_records)}
