problem:
  domain: {box: [[0, 60 nm], [0, 6 nm]], thickness: 1 nm}
  material: {Ms: 580 kA/m, A: 15 pJ/m, Ku: 0.6 MJ/m^3, alpha: 0.5}
  stray_field: false
  initial: [0, "sech(x/(5 nm) - 6)", "-tanh(x/(5 nm) - 6)"]
  stages:
    - hysteresis: {B: {start: [0.1 T, 0, -0.5 T], stop: [0.1 T, 0, 2.5 T], count: 3}}
    - run: {duration: 2 ps, B: [1 T, 0, 0]}
