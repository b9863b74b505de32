# yaml-language-server: $schema=../schema.json
# A 3D body with an exact solution: the rate h^p on tetrahedra, and an adaptive mesh.
studies:
  uniform:
    case:
      problem: &twist
        domain: {box: [[0, 1], [0, 1], [0, 1]]}
        damping: 0.5
        exchange: 0.3
        final_time: 0.05
        parameters: {angle: 0.4 + 0.5*cos(pi*x)*cos(pi*y)*cos(pi*z)}
        exact: [sin(angle)*cos(5*t), sin(angle)*sin(5*t), cos(angle)]
      time: {order: 2, step: 2.5e-3}
    sweep:
      space.degree: [1, 2, 3]
      space.cells: [4, 6, 8]
    figures:
      - {x: space.cells, y: error_max, group: space.degree, rates: [1, 2, 3]}
  adaptive:
    case:
      problem: *twist
      space: {degree: 2, cells: 2}
      time: {order: 2, step: 2.5e-3}
      output: {snapshots: [0, 0.05]}
    sweep:
      space.tol: [0.08, 0.04, 0.02]
