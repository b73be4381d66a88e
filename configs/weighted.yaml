# Spend every state on one band. The report draws the weight and the weighted error.
model: ../sample_models/mass-spring.h5
order: 6
weights:
  input: {bandpass: [10, 16], order: 3}
accept: {relative_weighted_h2: 0.2}
