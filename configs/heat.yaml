# The H2-optimal model of order 10.
model: ../sample_models/heat2d.h5
order: 10
