problem:
  domain:
    box: [[0, 24 nm], [0, 8 nm]]
    periodic: [x]
    layers:
      - {name: pinned, thickness: 1 nm, fixed: true}
      - {gap: 1 nm, J_rkky: -0.2 mJ/m^2}
      - {name: free, thickness: 1.5 nm, Ku2: 50 kJ/m^3}
  material: {Ms: 800 kA/m, A: 13 pJ/m, alpha: 0.1}
  tables:
    pulse: {t: [0, 2 ps, 6 ps], values: [0, 3, 1], unit: TA/m^2}
  initial: ["1 if z < 1 nm else -1", "0.3*sin(2*pi*x/(24 nm))", 0]
  stages:
    - run: {duration: 6 ps, spin_orbit: {J: pulse, theta_SH: 0.2, polarization: [0, 1, 0]}}
output: {snapshots: [0]}
