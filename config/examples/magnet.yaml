# yaml-language-server: $schema=../schema.json
# A real magnet: the hysteresis loop of a Permalloy platelet, and its ringing after a pulse.
defaults:
  problem:
    domain: {box: [[0, 100 nm], [0, 40 nm]], thickness: 4 nm}
    material: {Ms: 800 kA/m, A: 13 pJ/m, alpha: 0.02}
    initial: [1, 0.1, 0]

studies:
  loop:
    case:
      problem:
        stages:
          - hysteresis: {B: {start: [100 mT, 20 mT, 0], stop: [-100 mT, -20 mT, 0], count: 21}, loop: true}
  pulse:
    case:
      problem:
        parameters: {height: 20 mT}
        stages:
          - relax: {}
          - run: {duration: 0.3 ns, B: [0, height if t < 30 ps else 0, 0]}
      output: {every: 2 ps, snapshots: {start: 0, stop: 0.3 ns, count: 7}}
    sweep:
      problem.parameters.height: [20 mT, 60 mT]
