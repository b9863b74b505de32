# The dependencies, for those who prefer conda to make install. Jobs run in Snakemake's environment.
# conda env create -f environment.yml && conda activate llgpipe && pip install path/to/checkout
name: llgpipe
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - filelock==4.6.2
      - jinja2==3.1.6
      - llvmlite==0.50.0
      - markupsafe==3.0.4
      - matplot2tikz==0.5.4
      - matplotlib==3.11.2
      - meshio==5.3.5
      - netgen-mesher==6.2.2608
      - ngsolve==6.2.2608
      - numba==0.68.1
      - numpy==2.4.6
      - pandas==3.1.2
      - pillow==13.0.0
      - pint==0.25.3
      - pyamg==5.4.1
      - pydantic==2.14.4
      - pyyaml==6.0.5
      - scipy==1.17.1
      - snakemake==9.27.2
      - snakemake-executor-plugin-cluster-generic==1.0.9
      - snakemake-executor-plugin-slurm==2.8.0
      - sympy==1.14.0
      - threadpoolctl==3.8.0
      - tqdm==4.70.2
      - xarray==2026.9.0
