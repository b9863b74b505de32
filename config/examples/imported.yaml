# yaml-language-server: $schema=../schema.json
# An imported mesh: a domain wall passes the notch of a strip.
studies:
  notch:
    case:
      problem:
        domain: {mesh: notch.msh}
        damping: 1
        exchange: 0.05
        final_time: 0.6
        parameters: {s: (x - 0.5)/0.08}
        initial: [0, 1/cosh(s), tanh(s)]
        field: [0, 0, -20]
      space: {degree: 2}
      time: {order: 2, step: 2e-3}
      output: {snapshots: [0, 0.3, 0.6]}
    sweep:
      space.tol: [0.04, 0.02, 0.01, 0.005]
