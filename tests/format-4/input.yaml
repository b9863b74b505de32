problem:
  domain: {box: [[0, 40 nm], [0, 12 nm]], thickness: 1 nm}
  material: {Ms: 580 kA/m, A: 15 pJ/m, Ku: 0.8 MJ/m^3, alpha: 0.3}
  initial: [0, "sech(x/(5 nm) - 4)", "-tanh(x/(5 nm) - 4)"]
  stages:
    - run: {duration: 8 ps, B: [0, 0, 0.3 T]}
