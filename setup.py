"""Builds the library with make, for the PETSc that this Python's petsc4py uses, and puts it into the package."""
import json
import os
import shutil
import subprocess
import sys
import tempfile

from setuptools import Distribution, setup
from setuptools.command.build_py import build_py


def petsc_of_petsc4py() -> dict[str, str]:
    """pip's build isolation hides petsc4py by two variables, so the second try goes without them."""
    query = [sys.executable, "-c", "import json, petsc4py; print(json.dumps(petsc4py.get_config()))"]
    unisolated = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYTHONNOUSERSITE")}
    for environment in (dict(os.environ), unisolated):
        answer = subprocess.run(query, env=environment, capture_output=True, text=True)
        if answer.returncode == 0:
            return json.loads(answer.stdout)
    sys.exit("imexglm is built for the PETSc of petsc4py, which this Python cannot import: install petsc4py first")


class BuildWithLibrary(build_py):
    def run(self) -> None:
        super().run()
        petsc = petsc_of_petsc4py()
        architecture = petsc["PETSC_ARCH"].split(os.pathsep)[0]
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(["make", f"-j{os.cpu_count() or 1}", "library", f"BUILD={folder}", f"PETSC_DIR={petsc['PETSC_DIR']}",
                            f"PETSC_ARCH={architecture}"], check=True)
            shutil.copy(os.path.join(folder, "lib", "libpetscimexglm.so"), os.path.join(self.build_lib, "imexglm"))


class BinaryDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


setup(cmdclass={"build_py": BuildWithLibrary}, distclass=BinaryDistribution)
