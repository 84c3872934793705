# The rules' environment under `--software-deployment-method conda`. It holds only what the
# commands import: the rules run the mdcdna code that Snakemake itself loaded.
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python >=3.11
  - biopython >=1.83
  - click >=8.2
  - jinja2 >=3.1
  - jsonschema >=4.20
  - matplotlib-base >=3.8
  - numba >=0.62
  - numpy >=2.0
  - openpyxl >=3.1
  - pysam >=0.24
  - python-edlib >=1.3.9
  - python-isal >=1.6
  - pyyaml >=6.0
  - referencing >=0.30
  - tqdm >=4.66
