name: abb-tpu2000r
extends: parts/tpu.yaml
model: TPU2000R
description: Transformer differential relay, two windings

constants: {windings: 2, output_contacts: 6, output_pairs: true}

# Spans of module 0 add to those of the base.
modules:
  0:
    readable:
      coil: [[1024, 1055]]  # output contacts as pairs
