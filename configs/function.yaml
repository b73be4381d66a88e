# A transfer function known only as a formula: heat conduction into a half-space.
model: {kind: function, H: exp(-sqrt(s))}
order: 8
