# One small model for four conductivities. The model file holds their ranges; a job may give others.
model: ../sample_models/thermal-block.h5
parameters:
  k1: {range: [0.2, 5], scale: log}
tolerance: 1e-2
band: [1e-1, 1e3]
