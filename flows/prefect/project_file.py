"""A prefect.yaml that deploys a configuration to a company's own work pool."""

import hashlib
import json
import re
from pathlib import Path

from annuitas.flows.prefect import NO_TELEMETRY

TEXT = """\
# Deploy with: prefect deploy --all
# The pool's workers need Annuitas, and the configuration, its inputs and the store at these paths.
name: annuitas

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: {folder}

deployments:
  - name: {name}
    description: Values each month-end that the store lacks, once its files have arrived.
    entrypoint: annuitas.deploy.month_end
    parameters:
      config: {config}
    work_pool: &pool
      name: {pool}
      job_variables:
        env: {environment}
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
    schedules:
      # Each day, so that a month that has failed is tried again soon. Most days have nothing to do.
      - cron: "0 6 * * *"
        timezone: {timezone}

  - name: {name}
    description: Values one month-end, by hand. Give its valuation_date.
    entrypoint: annuitas.deploy.valuation
    parameters:
      config: {config}
    work_pool: *pool
"""


def deployment_name(config: Path) -> str:
    """It differs between configurations, so that two books can share a server."""
    return re.sub(r"\W+", "-", config.stem) + "-" + hashlib.sha256(bytes(config)).hexdigest()[:8]


def project_file(config: Path, pool: str, timezone: str) -> str:
    values = {
        "folder": str(config.parent),
        "name": deployment_name(config),
        "config": str(config),
        "pool": pool,
        "timezone": timezone,
        "environment": NO_TELEMETRY,
    }
    return TEXT.format(
        **{key: json.dumps(each, ensure_ascii=False) for key, each in values.items()}
    )
