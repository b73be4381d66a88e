# A second-order model, reduced to a smaller one that is accurate over a band.
model: ../sample_models/membrane.h5
tolerance: 1e-4
band: [1, 28]
