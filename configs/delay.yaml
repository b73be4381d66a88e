# The survey's delay example: H2-optimal rational models from values of H and H' alone.
model: ../sample_models/delay.h5
method: tf_irka
order: [10, 20]
