# A stable model from noisy samples.
model: ../sample_models/admittance.csv
tolerance: 1e-3
frequency_unit: Hz
