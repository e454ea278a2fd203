name: abb-tpu2000
extends: parts/tpu.yaml
model: TPU2000
description: Transformer differential relay, two windings

constants: {windings: 2, output_contacts: 7, output_pairs: false}
