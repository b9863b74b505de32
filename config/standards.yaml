# yaml-language-server: $schema=schema.json
# The standard problems of micromagnetics: `make standards`. docs/standards.md discusses them.
# None names a cell size or a step. Those that move also run at a tighter tolerance in space, and at
# one in time, to show how far the answer depends on these.
name: standards

studies:
  # A bar of 5d × d × 0.1d in a field along (1, 1, 1). A sets d/l_ex.
  mumag2:
    case:
      problem:
        parameters: {d_over_lex: 10, Km: mu0*(800 kA/m)^2/2}
        domain: {box: [[0, 500 nm], [0, 100 nm]], thickness: 10 nm}
        material: {Ms: 800 kA/m, A: Km*(100 nm/d_over_lex)^2}
        initial: [1, 1, 1]
        stages:
          - hysteresis: {H: {start: [80 kA/m, 80 kA/m, 80 kA/m], stop: [0, 0, 0], count: 5}}
          - hysteresis: {H: {start: [0, 0, 0], stop: [-32 kA/m, -32 kA/m, -32 kA/m], count: 9}}
    sweep:
      problem.parameters.d_over_lex: [10, 20]
    expect:
      coercivity:
        of: coercive_field
        scale: 1/1.00531 # μ0 Ms in T, for H_c/Ms
        value: [0.05454, 0.04991]
        rtol: 0.1
        source: &donahue Donahue et al., µMAG submission, as listed by MagTense
      remanence_10:
        {of: mx, stage: 0, where: {problem.parameters.d_over_lex: 10}, value: 0.9989, atol: 0.01, source: *donahue}
      remanence_20:
        of: [mx, my]
        stage: 0
        where: {problem.parameters.d_over_lex: 20}
        value: [0.9701, 0.0819]
        atol: 0.01
        source: *donahue

  # A cube whose edge is L exchange lengths. Km times its volume is 1e-16 J.
  mumag3:
    case:
      problem:
        parameters: {L: 8.5, vortex: 0, Km: 800 kJ/m^3}
        domain: {box: [[-25 nm, 25 nm], [-25 nm, 25 nm], [-25 nm, 25 nm]]}
        material: {Ms: sqrt(2*Km/mu0), A: Km*(50 nm/L)^2, Ku: 0.1*Km, Ku_axis: [0, 0, 1]}
        initial: [vortex*10 nm, vortex*z, "-y if vortex > 0 else 1"]
        # At these sizes the symmetric flower is a saddle, from which it would twist.
        stages: [{relax: {saddle: keep, torque: 0.1 mT}}]
    sweep:
      problem.parameters.vortex: [0, 1]
      problem.parameters.L: [8.3, 8.4, 8.5, 8.6]
    figures: []
    expect:
      single_domain_limit:
        of: problem.parameters.L
        meet: &crossing {column: energy_final, along: problem.parameters.L, curves: problem.parameters.vortex}
        range: [8.4, 8.55]
        source: µMAG submissions, which give 8.47
      energies:
        of: [energy_final, energy_stray_final, energy_exchange_final, energy_anisotropy_final]
        meet: *crossing
        scale: 1e16
        value: [[0.3027, 0.2792, 0.0177, 0.0056], [0.3027, 0.0780, 0.1724, 0.0521]]
        atol: 0.003
        source: µMAG submissions

  mumag4_field1:
    case:
      problem: &mumag4
        domain: {box: [[0, 500 nm], [0, 125 nm]], thickness: 3 nm}
        material: {Ms: 800 kA/m, A: 13 pJ/m, alpha: 0.02}
        initial: [1, 0.25, 0.1]
        stages:
          - relax: {}
          - run: {duration: 1 ns, B: [-24.6 mT, 4.3 mT, 0]}
      output: {snapshots: {start: 0, stop: 0.3 ns, count: 16}}
    sweep: &tolerances
      space.rtol: [1e-2, 5e-3]
      time.rtol: [1e-3, 1e-4]
    exclude: &both_tighter
      - {space.rtol: 5e-3, time.rtol: 1e-4}
    figures: &means
      - {x: t, y: [mx, my, mz]}
      - {x: t, y: [dofs, tau]}
    expect:
      s_state:
        of: [mx, my, mz]
        stage: 0
        where: &default {space.rtol: 1e-2, time.rtol: 1e-3}
        value: [0.96697, 0.12527, 0]
        atol: 0.002
        source: the tests of mumax3
      crossing:
        of: t
        when: {mx: 0}
        where: *default
        value: 138.4 ps
        atol: 1.5 ps
        source: &mean mean of the µMAG submissions
      curve:
        of: [mx, my, mz]
        where: *default
        curve: references/mumag4-field1-oommf.csv
        atol: 0.02
        source: OOMMF, from the examples of Fidimag
      tighter_in_space: &in_space
        {of: [mx, my, mz], at: 1 ns, where: {time.rtol: 1e-3}, agree: space.rtol, atol: 0.01}
      tighter_in_time: &in_time
        {of: [mx, my, mz], at: 1 ns, where: {space.rtol: 1e-2}, agree: time.rtol, atol: 0.01}

  # After 0.4 ns the submissions disagree, so that is where the tolerances are compared.
  mumag4_field2:
    case:
      problem:
        <<: *mumag4
        stages:
          - relax: {}
          - run: {duration: 1 ns, B: [-35.5 mT, -6.3 mT, 0]}
    sweep: *tolerances
    exclude: *both_tighter
    figures: *means
    expect:
      crossing: {of: t, when: {mx: 0}, where: *default, value: 136.8 ps, atol: 1.5 ps, source: *mean}
      tighter_in_space: {<<: *in_space, at: 0.4 ns}
      tighter_in_time: {<<: *in_time, at: 0.4 ns}

  # A vortex that a current drives.
  mumag5:
    case:
      problem: &mumag5
        domain: {box: [[-50 nm, 50 nm], [-50 nm, 50 nm]], thickness: 10 nm}
        material: {Ms: 800 kA/m, A: 13 pJ/m, alpha: 0.1}
        initial: [-y, x, 10 nm]
        stages:
          - relax: {}
          - run: {duration: 1 ns, zhang_li: {u: [-72.17 m/s, 0, 0], beta: 0.05}}
    sweep: *tolerances
    exclude: *both_tighter
    figures: *means
    expect:
      mean:
        of: [mx, my, mz]
        at: 1 ns
        where: *default
        value: [-0.23480, -0.09454, 0.02296]
        atol: 0.015
        source: the tests of mumax3
      tighter_in_space: *in_space
      tighter_in_time: *in_time

  # The same in four layers, as its reference has it.
  mumag5_layers:
    case:
      problem:
        <<: *mumag5
        domain:
          box: [[-50 nm, 50 nm], [-50 nm, 50 nm]]
          layers: [&quarter {thickness: 2.5 nm}, *quarter, *quarter, *quarter]
    figures: []
    expect:
      mean:
        of: [mx, my, mz]
        at: 1 ns
        value: [-0.23480, -0.09454, 0.02296]
        atol: 0.015
        source: the tests of mumax3

  # The one-dimensional wire. A narrow strip would feel its long edges, so it is a wide film.
  dmi_edge:
    case:
      problem: &dmi
        domain: {box: [[-50 nm, 50 nm], [-50 nm, 50 nm]], thickness: 2 nm}
        material: {Ms: 0.86 MA/m, A: 13 pJ/m, D_interface: 3 mJ/m², Ku: 0.4 MJ/m³, Ku_axis: [0, 0, 1]}
        stray_field: false
        initial: [0, 0, 1]
        stages: [relax]
      accuracy: 0.001 # as fine as the criterion
    expect:
      tilt:
        of: mx
        line: [[-50 nm, 0], [50 nm, 0]]
        at: 0
        value: -0.657794
        atol: 1e-3
        source: the closed form in Cortés-Ortuño et al. (2018)

  dmi_disk:
    case:
      problem: &dmi_disk
        <<: *dmi
        domain: {disk: {radius: 50 nm}, thickness: 2 nm}
        initial: [0, 0, "-1 if x^2 + y^2 < (25 nm)^2 else 1"]
      output: {snapshots: [0]}
    expect:
      radius:
        of: x
        line: [[0, 0], [49 nm, 0]]
        when: {mz: 0}
        value: 22.030 nm
        atol: 0.05 nm
        source: the radial equation in Cortés-Ortuño et al. (2018)

  # Ferromagnetic resonance: the ringing after the field has turned by 0.57°.
  fmr:
    case:
      problem: &fmr
        domain: {box: [[0, 120 nm], [0, 120 nm]], thickness: 10 nm}
        material: {Ms: 800 kA/m, A: 13 pJ/m, alpha: 0.008, gamma0: 2.210173e5}
        initial: [0.81, 0.58, 0]
        stages:
          - relax: {H: [80 kA/m*cos(35.57 deg), 80 kA/m*sin(35.57 deg), 0]}
          - run: {duration: 20 ns, H: [80 kA/m*cos(35 deg), 80 kA/m*sin(35 deg), 0]}
      output: {every: 5 ps}
    sweep:
      space.rtol: [1e-2, 5e-3]
      time.rtol: [1e-3, 1e-4]
    exclude:
      - {space.rtol: 5e-3, time.rtol: 1e-4}
    figures: []
    expect:
      peaks:
        {of: my, peaks: 2, where: *default, value: [8.25 GHz, 11.25 GHz], atol: 0.1 GHz, source: "Baker et al. (2017), by OOMMF"}
      tighter_in_space: {of: my, peaks: 2, where: {time.rtol: 1e-3}, agree: space.rtol, rtol: 0.01}
      tighter_in_time: {of: my, peaks: 2, where: {space.rtol: 1e-2}, agree: time.rtol, rtol: 0.01}

  # The same film by its eigenmodes.
  fmr_modes:
    case:
      problem:
        <<: *fmr
        stages: [{modes: {count: 15, H: [80 kA/m*cos(35 deg), 80 kA/m*sin(35 deg), 0]}}]
    expect:
      frequencies:
        of: frequency
        scale: 1e-9
        value: [8.253, 9.383, 10.837, 11.235, 12.004, 13.046, 13.850, 14.339, 15.354, 16.028, 16.805, 17.374, 17.581, 18.529, 20.089]
        rtol: 0.003
        source: &extrapolated our own finite differences, extrapolated in the cell size

  # Gyration, the elliptic mode, breathing and the triangular mode.
  skyrmion_modes:
    case:
      problem:
        <<: *dmi_disk
        stages: [{modes: {count: 4}}]
    expect:
      frequencies:
        of: frequency
        value: [0.757 GHz, 1.497 GHz, 4.16 GHz, 5.02 GHz]
        rtol: 0.003
        source: our own computation by another method

  vortex_modes:
    case:
      problem:
        domain: {disk: {radius: 100 nm}, thickness: 10 nm}
        material: {Ms: 800 kA/m, A: 13 pJ/m}
        initial: vortex
        stages: [{modes: {count: 3}}]
    expect:
      gyration: {of: frequency_0, value: 0.466 GHz, rtol: 0.02, source: *extrapolated}

  # A particle that turns as one spin. Its anisotropy field is 0.5 T.
  spin_modes:
    case:
      problem:
        domain: {box: [[0, 4 nm], [0, 4 nm], [0, 4 nm]]}
        material: {Ms: 1 MA/m, A: 10 pJ/m, Ku: 250 kJ/m³, Ku_axis: [0, 0, 1], alpha: 0.1}
        stray_field: false
        initial: [0, 0, 1]
        stages: [{modes: {count: 1}}]
    sweep:
      problem.stages.0.modes.B: [[0, 0, -250 mT], [0, 0, 0], [0, 0, 500 mT]]
    expect:
      line:
        of: [frequency_0, linewidth_0]
        value: [[6.93134 GHz, 1.38627 GHz], [13.8627 GHz, 2.77254 GHz], [27.7254 GHz, 5.54507 GHz]]
        rtol: 0.003
        source: f = γ (B + B_K)/2π(1 + α²), and the width 2αf

  # A particle that turns as one spin, against h times its anisotropy field. Ku V is 2.56e-20 J.
  particle_barrier:
    case:
      problem: &particle
        parameters: {h: 0}
        domain: {box: [[0, 4 nm], [0, 4 nm], [0, 4 nm]]}
        material: {Ms: 1 MA/m, A: 10 pJ/m, Ku: 400 kJ/m³, Ku_axis: [0, 0, 1]}
        stray_field: false
        initial: [0, 0, 1]
        stages: [{barrier: {to: [0, 0, -1], B: [0, 0, -h*0.8 T]}}]
    sweep:
      problem.parameters.h: [0, 0.5, 0.9]
    expect:
      height: {of: barrier, scale: 1/2.56e-20, value: [1, 0.25, 0.01], rtol: 0.005, source: Ku V (1 − h)²}

  # Wires that are 3, 4, 5, 6 and 20 wall widths long. The energy of a wall is 3.2e-20 J.
  wire_barrier:
    case:
      problem:
        <<: *particle
        domain: {box: [[0, 15 nm], [0, 2 nm]], thickness: 2 nm}
    sweep:
      problem.domain.box.0.1: [15 nm, 20 nm, 25 nm, 30 nm, 100 nm]
    expect:
      height:
        of: barrier
        scale: 1/3.2e-20
        value: [0.75, 0.918036, 0.971622, 0.989852, 1]
        rtol: 0.005
        source: Ku V up to π wall widths, and then the energy of the wall that fits

  # The longest of them in a field, where the reversal starts at an end.
  nucleation_barrier:
    case:
      problem:
        <<: *particle
        domain: {box: [[0, 100 nm], [0, 2 nm]], thickness: 2 nm}
    sweep:
      problem.parameters.h: [0.1, 0.3, 0.6]
    expect:
      height:
        of: barrier
        scale: 1/3.2e-20
        value: [0.766839, 0.473679, 0.185157]
        rtol: 0.005
        source: √(1 − h) − h artanh √(1 − h)

  # A wall at the joint of a soft and a hard rod, from ten fields.
  pinning:
    case:
      problem:
        parameters: {soft_A: 1, soft_K: 1, soft_Ms: 1}
        domain: {box: [[-40 nm, 40 nm], [0, 1 nm]], thickness: 1 nm}
        material: {Ms: 1 T/mu0, A: 10 pJ/m, Ku: 1 MJ/m³, Ku_axis: [1, 0, 0]}
        regions:
          soft: {where: x < 0, A: soft_A*10 pJ/m, Ku: soft_K*1 MJ/m^3, Ms: soft_Ms*1 T/mu0}
        stray_field: false
        initial: ["-tanh(x/(3 nm) + 1)", "1/cosh(x/(3 nm) + 1)", 0]
        stages:
          - hysteresis: {B: {start: [0.2 T, 0, 0], stop: [2 T, 0, 0], count: 10}}
    sweep:
      problem.parameters.soft_A: [0.25, 1]
      problem.parameters.soft_K: [0.1, 1]
      problem.parameters.soft_Ms: [0.25, 1]
    # This leaves a jump of all three, of A alone, and of K alone.
    exclude:
      - {problem.parameters.soft_A: 1, problem.parameters.soft_Ms: 0.25}
      - {problem.parameters.soft_K: 1, problem.parameters.soft_Ms: 0.25}
      - {problem.parameters.soft_A: 1, problem.parameters.soft_K: 1}
      - {problem.parameters.soft_A: 0.25, problem.parameters.soft_K: 0.1, problem.parameters.soft_Ms: 1}
    figures: []
    expect:
      fields:
        of: coercive_field
        value: [1.568 T, 0.838 T, 0.565 T]
        rtol: 0.01
        source: the closed form in Heistracher et al. (2022)

  # An endless film in a field across it. With Ms = 1 T/μ0 and B_K = 0.4 T, m_z is B/0.6 T.
  endless_film:
    case:
      problem:
        domain: {box: [[0, 30 nm], [0, 20 nm]], thickness: 2 nm, periodic: [x, y]}
        material: {Ms: 1 T/mu0, A: 13 pJ/m, Ku: (0.4 T)*(1 T/mu0)/2}
        initial: [1, 0, 0]
        stages: [{relax: {B: [0, 0, 0.54 T]}}]
    figures: []
    expect:
      saturation: {of: mz_final, value: 0.9, rtol: 0.003, source: saturation at μ0 Ms − B_K}

  # An endless strip that is too stiff to bend. μ0 Ms²/2 times its volume is 1e-19 J.
  endless_strip:
    case:
      problem:
        domain: {box: [[0, 10 nm], [0, 10 nm]], thickness: 2 nm, periodic: [x]}
        material: {Ms: sqrt(2*500 kJ/m^3/mu0), A: 1000 pJ/m}
        initial: [1, 0, 0]
        stages: [{relax: {saddle: keep}}]
    sweep:
      problem.initial: [[0, 1, 0], [0, 0, 1]]
    figures: []
    expect:
      factors:
        of: energy_stray_final
        scale: 1e19
        value: [0.19816, 0.80184]
        rtol: 0.003
        source: Aharoni (1998), for an infinite length

  # One period 4πA/D of a helix. D²/4A times its volume is 1e-19 J.
  helix:
    case:
      problem:
        domain: {box: [[0, 50 nm], [0, 10 nm]], thickness: 2 nm, periodic: [x, y]}
        parameters: {k: 2*pi/(50 nm), K: 100 kJ/m^3}
        material: {Ms: 400 kA/m, A: K/k^2, D_bulk: 2*K/k}
        stray_field: false
        initial: [0.5, cos(k*x), 2*sin(k*x)]
        stages: [relax]
    figures: []
    expect:
      energy: {of: energy_final, value: -1e-19, rtol: 0.003, source: the energy density −D²/4A}

  # A box of 100 nm stands for a cycloid of another period, with A and D scaled to it. Periods a
  # little above and below the best one have the same energy.
  cycloid:
    case:
      problem:
        domain: {box: [[0, 100 nm], [0, 10 nm]], thickness: 2 nm, periodic: [x, y]}
        parameters: {period: 78, offset: 0, scale: 100/(period + offset), k: 2*pi/(100 nm)}
        material: {Ms: 860 kA/m, A: 13 pJ/m*scale^2, Ku: 0.4 MJ/m³, D_interface: 3 mJ/m²*scale}
        stray_field: false
        initial: [sin(k*x), 0, cos(k*x)]
        stages: [relax]
    sweep:
      problem.parameters.offset: [-1, 1]
      problem.parameters.period: [77, 79]
    figures: []
    expect:
      period:
        of: problem.parameters.period
        meet: {column: energy_final, along: problem.parameters.period, curves: problem.parameters.offset}
        value: 77.854
        rtol: 0.003
        source: the closed form, in nm

  # A film of Py that is one wavelength long, for k = 10, 50 and 100 rad/µm, across m and along it.
  # Mode 1 is that wave, whether the uniform mode lies below it or above.
  spin_waves:
    case:
      problem:
        parameters: {along: 0}
        domain: {box: [[0, 100 nm], [0, 20 nm]], thickness: 10 nm, periodic: [x, y]}
        material: {Ms: 800 kA/m, A: 13 pJ/m}
        initial: [along, 1 - along, 0]
        stages: [{modes: {count: 3, B: [along*100 mT, (1 - along)*100 mT, 0]}}]
    sweep:
      problem.parameters.along: [0, 1]
      problem.domain.box.0.1: [628.319 nm, 125.664 nm, 62.8319 nm]
    figures: []
    expect:
      frequencies:
        of: frequency_1
        scale: 1e-9
        value: [11.2354, 17.3642, 25.7091, 9.2637, 11.7558, 18.7994]
        rtol: 0.003
        source: Kalinikos and Slavin (1986)

  # A synthetic antiferromagnet with B_K = 0.1 T and B_J = 0.25 T, in a field along its axis.
  spin_flop:
    case:
      problem:
        domain:
          box: [[0, 10 nm], [0, 10 nm]]
          layers:
            - {name: lower, thickness: 2 nm}
            - {gap: 1 nm, J_rkky: -0.5 mJ/m²}
            - {name: upper, thickness: 2 nm}
        material: {Ms: 1 MA/m, A: 13 pJ/m, Ku: 50 kJ/m³}
        stray_field: false
        initial: [0, 0, "1 if z < 2 nm else -1"]
        stages:
          - hysteresis: {B: {start: [0, 0, 0], stop: [0, 0, 0.48 T], count: 17}, loop: true}
    expect:
      jumps:
        of: [first_switching_field, last_switching_field]
        value: [0.244949 T, 0.163299 T]
        rtol: 0.003
        source: √(B_K (2 B_J + B_K)), and that times (2 B_J − B_K)/(2 B_J + B_K)
      saturation:
        {of: Bz, when: {mz: 0.9}, scale: 1/0.9, value: 0.4, rtol: 0.003, source: "2 B_J − B_K, in T"}

  # Two films of 10 nm, which their coupling twists. The layers are thinnest where it acts. In a
  # field B above their saturation, the softest mode has the frequency γ (B − B_sat)/2π.
  twisted_layers:
    case:
      problem:
        domain:
          box: [[0, 4 nm], [0, 4 nm]]
          layers:
            - &outer {thickness: 1.5 nm}
            - *outer
            - *outer
            - *outer
            - *outer
            - &inner {thickness: 1.2 nm}
            - {thickness: 0.8 nm}
            - {thickness: 0.45 nm}
            - {thickness: 0.05 nm}
            - {gap: 1 nm, J_rkky: -1 mJ/m²}
            - {thickness: 0.05 nm}
            - {thickness: 0.45 nm}
            - {thickness: 0.8 nm}
            - *inner
            - *outer
            - *outer
            - *outer
            - *outer
            - *outer
        material: {Ms: 800 kA/m, A: 13 pJ/m}
        stray_field: false
        initial: [1, 0, 0]
        stages: [{modes: {count: 1, B: [0.7 T, 0, 0]}}]
    figures: []
    expect:
      saturation:
        of: frequency_0
        scale: 1/2.80026e10 # γ/2π in Hz/T
        value: 0.37079 # 0.7 T less 0.32921 T
        rtol: 0.01
        source: A κ tanh(κ d) = |J|, with κ² = Ms B/2A

  # A spin with B_K = 1 T in a field h B_K. Over 100 ns, B_DL rises to 0.6 B_K. The spin lags
  # behind its static threshold by half a percent, which falls like the ramp's time to the −2/3.
  spin_orbit:
    case:
      problem:
        parameters: {h: 0, B_DL: 0.6 T*t/(100 ns)}
        domain: {box: [[0, 4 nm], [0, 4 nm]], thickness: 1 nm}
        material: {Ms: 1 MA/m, A: 15 pJ/m, Ku: 500 kJ/m³, alpha: 0.5}
        stray_field: false
        initial: [h, 0, sqrt(1 - h^2)]
        stages:
          - run:
              duration: 90 ns
              B: [h*1 T, 0, 0]
              spin_orbit:
                {J: B_DL*2*q_e*(1 MA/m)*(1 nm)/hbar, theta_SH: 1, polarization: [0, -1, 0]}
    sweep:
      problem.parameters.h: [0, 0.1, 0.2]
    figures: []
    expect:
      threshold:
        of: t
        when: {mz: 0.4}
        scale: 6e6
        value: [0.5, 0.430585, 0.363960]
        rtol: 0.01
        source: Lee et al. (2013)
