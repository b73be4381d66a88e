# The delay example with the second-order Pade approximant in place of exp(-0.1 s), kept as a structured model.
model:
  kind: structured
  file: ../sample_models/delay.h5
  K:
    - {matrix: K/0, coefficient: s}
    - {matrix: K/1, coefficient: -1}
    - {matrix: K/2, coefficient: -(12 - 0.6*s + 0.01*s^2)/(12 + 0.6*s + 0.01*s^2)}
tolerance: 1e-8
