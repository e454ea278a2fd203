name: abb-pr122
extends: parts/emax-pr12x.yaml
model: PR122/P
description: Emax trip unit with the PR120/D-M module
constants: {slave_id: 0x51, dual_set: false}
