# The smallest model within 1%, with gates for a pipeline: a miss gives exit code 4.
model: ../sample_models/mass-spring.h5
tolerance: 1e-2
order: 40
frequency_unit: Hz
accept: {relative_hinf: 1e-2, stable: true, converged: true}
