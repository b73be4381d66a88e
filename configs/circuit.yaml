# A circuit by modified nodal analysis, whose admittance grows like s. Two extra states keep that growth.
model: ../sample_models/rlc-circuit.h5
order: 16
frequency_unit: Hz
