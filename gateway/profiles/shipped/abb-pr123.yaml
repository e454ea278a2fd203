name: abb-pr123
extends: parts/emax-pr12x.yaml
model: PR123/P
description: Emax trip unit with the PR120/D-M module, with two protection sets
constants: {slave_id: 0x52, dual_set: true}
