"""Sends the stripenet package to a cluster's workers."""

import tempfile
from pathlib import Path

import ray

from stripenet.common.errors import RunError
from stripenet.engines.ray.cluster.internals.patching import find, takes


def shipped(package: Path) -> list[str]:
    """Upload a package to the cluster. Ray's public way works only for the program that calls `ray.init`."""
    upload = find("_private.runtime_env.py_modules:upload_py_modules_if_needed")
    if not takes(upload, "scratch_dir"):
        raise RunError(
            f"stripenet cannot send itself to the workers of Ray {ray.__version__}. "
            "Update stripenet, or use a cluster with Ray 2.49.2 to 2.61."
        )
    options = {"include_gitignore": False} if takes(upload, "include_gitignore") else {}
    with tempfile.TemporaryDirectory() as scratch:
        request = {"py_modules": [str(package)], "excludes": ["__pycache__"]}
        return upload(request, scratch_dir=scratch, **options)["py_modules"]
