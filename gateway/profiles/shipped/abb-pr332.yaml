name: abb-pr332
extends: parts/emax-pr33x.yaml
model: PR332/P
description: Emax X1 and Tmax T7 and T8 trip unit with the PR330/D-M module
constants: {slave_id: 0x55, dual_set: false}
