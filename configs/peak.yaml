# An interpolant whose feedthrough is tuned for the worst frequency.
model: ../sample_models/heat2d.h5
method: hinf
order: 6
