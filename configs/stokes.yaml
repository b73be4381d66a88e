# A flow with a singular E. Its structure is found, so the job is that of any other model.
model: ../sample_models/stokes.h5
tolerance: 1e-4
