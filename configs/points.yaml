# Interpolation at chosen points.
model: ../sample_models/membrane.h5
points:
  - {at: 0, multiplicity: 2}
  - 5j
  - 9j
options: {galerkin: true}
