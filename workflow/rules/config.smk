# Load and check the config. Defines EXPERIMENT, and leaves the settings in `config`.

from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.utils import update_config

from mdcdna.support.errors import MdcdnaError
from mdcdna.workflow.config import read_config, read_overrides
from mdcdna.workflow.targets import Experiment
from mdcdna.workflow import PROJECT

IS_MODULE = workflow.modifier.parent_modifier is not None


def default_config():
    """The first config/config.yaml in the working directory, by the Snakefile or shipped."""
    snakefile = Path(workflow.main_snakefile).resolve()
    beside = snakefile.parents[snakefile.parent.name == "workflow"]
    places = [Path(home, "config", "config.yaml") for home in (Path.cwd(), beside, PROJECT)]
    return next(place for place in places if place.exists())


def load_experiment():
    # `configfile:` would merge the demo into the user's config. The files of --configfile
    # are read again because Snakemake's parser turns 007 into 7 and drops repeated keys.
    if IS_MODULE:
        return Experiment(config, "the module's config")
    default = default_config()
    files = [Path(file) for file in workflow.overwrite_configfiles]
    overrides = read_overrides(workflow.config_settings.config)
    if not files and not {"pools", "runs", "inspections"} & set(overrides):
        files = [default]
    config.clear()
    for settings in (*map(read_config, files), overrides):
        update_config(config, settings)
    source = " with ".join([*map(str, files), *(["--config"] if overrides else [])])
    home = default.parents[1] if default.resolve() in map(Path.resolve, files) else None
    return Experiment(config, source, home)


try:
    EXPERIMENT = load_experiment()
    if workflow.is_main_process:
        # In a module, the including workflow may have rules that make the inputs.
        EXPERIMENT.check(paths_must_exist=not IS_MODULE)
        EXPERIMENT.drop_stale_receipts()
        for retired in sorted(EXPERIMENT.pools.keys() - EXPERIMENT.encodable_pools()):
            logger.warning(
                f"Files of pool {retired} are gone. Its oligos are used as they are, "
                "whatever its settings now say."
            )
except MdcdnaError as error:
    raise WorkflowError(str(error)) from None
