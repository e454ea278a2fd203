name: abb-pr333
extends: parts/emax-pr33x.yaml
model: PR333/P
description: Emax X1 and Tmax T7 and T8 trip unit with the PR330/D-M module, with two protection sets
constants: {slave_id: 0x56, dual_set: true}
