# Error against order, for a Matrix Market set.
model: ../sample_models/flow
order: [2, 4, 6, 8, 10]
