# A deployed module needs only Snakemake and conda. envs/mdcdna.yaml has been tried with pip
# standing in for conda, not yet with conda itself: see docs/configuration.md.
usage:
  software-stack-deployment:
    conda: true
  report: true
