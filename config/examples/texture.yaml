# yaml-language-server: $schema=../schema.json
# A 2D texture: a skyrmion-like bubble that widens in a field along its core, on an adaptive mesh.
studies:
  bubble:
    case:
      problem:
        domain: {box: [[-1, 1], [-1, 1]]}
        damping: 0.5
        exchange: 0.05
        final_time: 0.5
        parameters:
          radius: 0.6
          r2: (x^2 + y^2)/radius^2
          envelope: (1 - r2)^4 if r2 < 1 else 0
        initial: [envelope*x, envelope*y, 0.2*envelope^2 - 0.2*r2]
        field: [0, 0, 4]
      space: {degree: 3, cells: [4, 4]}
      time: {order: 2, tol: 1e-6}
      output: {snapshots: [0, 0.25, 0.5]}
    sweep:
      space.tol: {start: 0.1, ratio: 1/3, count: 4}
